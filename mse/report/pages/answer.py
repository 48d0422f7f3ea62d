"""The answer, in plain words. The report, the brief and the terminal all give this one."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from mse.core.wording import counted, listed, percent
from mse.performance.criteria import Verdict, severity
from mse.report.content.labels import Metric
from mse.report.content.plain import Plain
from mse.report.content.ranking import Ranking, nearest_first, paired_difference, rankings, safest_first, tied_with_best
from mse.report.content.run import Run
from mse.report.content.weak_points import failed_on, may_fail, unfinished_on, weak_point
from mse.report.content.words import sentences
from mse.report.drawing.procedure_styles import NO_FISHING, ProcedureStyle, yardstick_meaning
from mse.study.results.schema import TuningInputs
from mse.study.results.verdicts import judged_error
from mse.study.workspace.variants import POOLED

MOST_QUOTED = 2  # procedures whose numbers or failures are spelt out side by side
SLIGHT = 0.02  # a lead that is a smaller share than this is said to be small. The threshold is our own
BORDERLINE = (
    "A rule is tuned to only just meet its criteria, so fresh replicates often leave it too close to call. It passes "
    "verification unless it clearly misses."
)


@dataclass(frozen=True)
class Answer:
    """The conclusion, the sentences without which it could mislead, and others that a longer account adds."""

    lead: str
    essentials: Sequence[str] = ()
    background: Sequence[str] = ()
    warning: bool = False

    @property
    def details(self) -> list[str]:
        return [*self.essentials, *self.background]


def answers(run: Run, names: Mapping[str, str] | None = None) -> list[Answer]:
    """One for each set of procedures that share an aim, and one for each tuning that found nothing."""
    plain, found = Plain(run, names), judged_rankings(run)
    hopeless = [_hopeless(plain, tuning) for tuning in run.inputs.tunings if not tuning.values]
    if found or hopeless:
        return [_answer(plain, ranking, is_first=ranking is found[0]) for ranking in found] + hopeless
    if plain.view.styles:
        objective = run.metrics[run.inputs.objective].phrase
        return [Answer(f"No procedure has a value of {objective}, so none can be ranked.", warning=True)]
    return [Answer("No procedure finished on the whole reference set, so none can be judged.", warning=True)]


def judged_rankings(run: Run) -> list[Ranking]:
    """A tuning that found nothing stores no fishing in its place, which answers no question."""
    return [ranking for ranking in rankings(run) if ranking.tuned or not run.inputs.tunings]


def quoted_metrics(run: Run, ranking: Ranking) -> list[Metric]:
    """No procedure is named without these: its objective, its risk, and all that it is held to."""
    names = [ranking.objective.name, run.main_risk.name, *ranking.criteria, *(ranking.tuned_to or ())]
    return [run.metrics[name] for name in dict.fromkeys([*names, "mean_catch"]) if name in run.metrics]


def _hopeless(plain: Plain, tuning: TuningInputs) -> Answer:
    why = "No setting that was tried meets the criteria."
    if tuning.lacks_only_the_margin:
        why = "The nearest setting may meet the criteria, but there were too few replicates to show it."
    lead = f"{plain.names[tuning.name]} could not be tuned to {plain.criteria(tuning.criteria)}."
    return Answer(lead, [why], [each.text for each in tuning.findings[1:]], warning=True)


def _answer(plain: Plain, ranking: Ranking, is_first: bool) -> Answer:
    run = plain.run
    unfinished = [style for style in run.stored_styles if style not in plain.view.styles]
    if not ranking.candidates:
        verb = "finished" if unfinished or run.inputs.stopped else "are judged here"
        lead = f"Only yardsticks {verb}, so no procedure is recommended."
        essentials = [*_yardsticks_alone(plain, ranking)]
    elif not ranking.criteria:
        lead, essentials = "No criteria were set, so no procedure is recommended.", [*_trade_off(plain, ranking)]
    elif not ranking.accepted:
        lead, essentials = _refusal(plain, ranking), [*_nearest(plain, ranking)]
    else:
        lead, essentials = _choice(plain, ranking), [*_support(plain, ranking)]
    if is_first and unfinished:
        essentials.append(f"Not judged, having failed to finish: {plain.listed(unfinished)}.")
    if is_first and run.inputs.stopped:
        essentials.append(
            f"Stopped early for clearly failing a criterion: {counted(len(run.inputs.stopped), 'procedure')}."
        )
    background = [plain.meaning(run.main_risk) if is_first else "", _verdicts(plain, ranking)]
    background += [_weak_points(plain, ranking), _tuned_to(plain, ranking), _yardsticks(plain, ranking)]
    return Answer(lead, [*filter(None, essentials)], [*filter(None, background)], not ranking.accepted)


def _choice(plain: Plain, ranking: Ranking) -> str:
    best, aim = ranking.accepted[0], f"the {'lowest' if ranking.minimise else 'highest'} {ranking.objective.phrase}"
    name, tied = plain.name(best), tied_with_best(plain.run, ranking)
    among = "Of the candidates that meet the criteria"
    if ranking.tuned_to:
        among = f"Tuned to {plain.criteria(ranking.tuned_to)}"
        among += " and meeting the other criteria" if len(ranking.accepted) < len(ranking.candidates) else ""
    if tied:
        said = f"{among}, {plain.listed([best, *tied])} are too close to call for {aim}."
    elif len(ranking.accepted) > 1:
        said = f"{among}, {name} has {aim}."
    elif ranking.tuned_to:
        alone = " alone" if len(ranking.candidates) > 1 else ""
        said = f"Tuned to {plain.criteria(ranking.tuned_to)}, {name}{alone} passes verification."
    elif len(ranking.candidates) > 1:
        said = f"{name} is the only candidate that clearly meets the criteria."
    else:
        said = f"{name} meets the criteria."
    return sentences(said, _but(plain, [best, *tied]))


def _but(plain: Plain, leaders: Sequence[ProcedureStyle]) -> str:
    """A pool can hide a failure, so a recommendation never stands without this."""
    failing = {style: where for style in leaders if (where := failed_on(plain, style))}
    unrun = [style for style in leaders if unfinished_on(plain, style)]
    if len(leaders) == 1:
        said = [f"fails on {where}" for where in failing.values()]
        said += [f"did not finish on {unfinished_on(plain, style)}" for style in unrun]
        return f"But it {', and '.join(said)}." if said else ""
    if len(failing) == len(leaders) and len(set(failing.values())) == 1 and not unrun:
        return f"But each fails on {failing[leaders[0]]}."
    if 0 < len(failing) <= MOST_QUOTED and not unrun:
        return f"But {', and '.join(f'{plain.name(style)} fails on {where}' for style, where in failing.items())}."
    if troubled := [style for style in leaders if style in failing or style in unrun]:
        who = "each" if len(troubled) == len(leaders) else plain.listed(troubled, 3)
        verbs = ["fails" if who == "each" or len(troubled) == 1 else "fail"] if failing else []
        verbs += ["did not finish"] if unrun else []
        return f"But {who} {' or '.join(verbs)} on some of the models tested."
    return ""


def _support(plain: Plain, ranking: Ranking) -> Iterator[str]:
    best, *rest = ranking.accepted
    metric = ranking.objective
    subject = plain.name(best) if tied_with_best(plain.run, ranking) else "It"
    yield sentences(
        f"{subject} has {_values(plain, ranking, best)}.", _lead_over(plain, best, rest[0], metric) if rest else ""
    )
    if near := [style for style in ranking.accepted if ranking.verdicts.get(style.name) == Verdict.TOO_CLOSE]:
        yield f"Borderline: {plain.listed(near)}. {BORDERLINE}"
    if may_fail(plain, best):
        yield f"{plain.name(best)} {weak_point(plain, best)}."
    yield doubtful(plain, ranking)


def doubtful(plain: Plain, ranking: Ranking) -> str:
    """Procedures that would lead if they were shown to meet the criteria."""
    ahead = ranking.candidates[: ranking.candidates.index(ranking.accepted[0])] if ranking.accepted else []
    if not (unsure := [style for style in ahead if ranking.verdicts[style.name] == Verdict.TOO_CLOSE]):
        return ""
    return (
        f"{plain.listed(unsure, 2)} would do better on {ranking.objective.phrase}, but "
        f"{'is' if len(unsure) == 1 else 'are'} too close to call on the criteria."
    )


def _lead_over(plain: Plain, best: ProcedureStyle, second: ProcedureStyle, metric: Metric) -> str:
    lead = paired_difference(plain.run, best, second, metric)
    if lead.value == 0:
        return f"{plain.name(second)} has exactly the same {metric.phrase}."
    judged = "more than simulation error explains" if lead.clear else "within simulation error, so it may be chance"
    size, whole = plain.gap(metric, lead.value, lead.mc_se), plain.view.row(second, metric).value
    if not plain.is_percentage(metric) and abs(lead.value) < SLIGHT * whole:
        size = f"only {size} ({percent(float(f'{abs(lead.value) / whole:.1g}'))})"
    return f"Its lead in {metric.phrase} over {plain.name(second)} is {size}, which is {judged}."


def _refusal(plain: Plain, ranking: Ranking) -> str:
    unsure = [
        style for style in nearest_first(ranking, plain.binding) if ranking.verdicts[style.name] == Verdict.TOO_CLOSE
    ]
    tuned = f" when tuned to {plain.criteria(ranking.tuned_to)}" if ranking.tuned_to else ""
    if not unsure:
        return f"No candidate procedure meets the criteria{tuned}."
    doubt = f"{plain.listed(unsure, 3)} {'is' if len(unsure) == 1 else 'are'} too close to call."
    return f"No candidate procedure is shown to meet the criteria{tuned}. {doubt}"


def _nearest(plain: Plain, ranking: Ranking) -> Iterator[str]:
    ordered = nearest_first(ranking, plain.binding)
    misses = [[row.excess for row in plain.binding if row.procedure == style.name] for style in ordered[:2]]
    for style in ordered[:MOST_QUOTED]:
        verb = "comes nearest, with" if style is ordered[0] and misses[0] != misses[-1] else "has"
        said = f"{plain.name(style)} {verb} {_values(plain, ranking, style)}."
        yield sentences(said, f"It fails on {where}." if (where := failed_on(plain, style)) else "")
    if any(ranking.verdicts[style.name] == Verdict.TOO_CLOSE for style in ordered):
        yield "More replicates could settle a close call."
    risk = plain.run.main_risk
    for style in [style for style in ranking.ranked if style.yardstick == NO_FISHING][:1]:
        even = "Even with" if plain.view.row(style, risk).value > 0 and not risk.more_is_better else "With"
        yield f"{even} no fishing, {risk.phrase} is {plain.reached(style, risk)}."


def _yardsticks_alone(plain: Plain, ranking: Ranking) -> Iterator[str]:
    """They still show what a rule could achieve. The best that meets the criteria comes first."""
    fishing = [style for style in ranking.ranked if style.yardstick != NO_FISHING]
    for style in sorted(fishing, key=lambda style: not ranking.accepts(style))[:1]:
        verdict, where = ranking.verdicts.get(style.name), failed_on(plain, style)
        yield f"{plain.name(style)} {yardstick_meaning(style.yardstick)}, so it could not set a real limit."
        yield sentences(
            f"It has {_values(plain, ranking, style)}.",
            f"It fails on {where}." if where else "",
            f"On the reference set, the criteria are {verdict}." if verdict else "",
            BORDERLINE if ranking.tuned and verdict == Verdict.TOO_CLOSE else "",
        )


def _trade_off(plain: Plain, ranking: Ranking) -> Iterator[str]:
    """With no limit on risk, the best by the objective is often the riskiest. So both ends are given."""
    run, best, objective = plain.run, ranking.candidates[0], ranking.objective
    risk = run.risk_against(objective)
    ordered = safest_first(run, ranking.candidates, risk)
    if len(ordered) < 2 or best not in ordered:
        yield f"{plain.name(best)} has {_values(plain, ranking, best)}."
        return
    good, bad = ("highest", "lowest") if risk.more_is_better else ("lowest", "highest")
    own, least, most = (plain.view.row(style, risk).value for style in (best, ordered[0], ordered[-1]))
    said = f"{plain.name(best)} has the {'lowest' if ranking.minimise else 'highest'} {objective.phrase}"
    said += f", {plain.reached(best, objective)}"
    if least != most and own in (least, most):
        rank = f"and the {good}" if own == least else f"but also the {bad}"
        yield f"{said}, {rank} {risk.phrase}, {plain.reached(best, risk)}."
    else:
        yield f"{said}, with {risk.phrase} of {plain.reached(best, risk)}."
    if tied := tied_with_best(run, ranking):
        yield f"Its lead in {objective.phrase} over {plain.listed(tied, 3)} is too close to call."
    if own != least:
        safest = ordered[0]
        yield (
            f"{plain.name(safest)} has the {good} {risk.phrase}, {plain.reached(safest, risk)}, with "
            f"{objective.phrase} of {plain.reached(safest, objective)}. The choice depends on what risk is acceptable."
        )


def _values(plain: Plain, ranking: Ranking, style: ProcedureStyle) -> str:
    return listed(f"{each.phrase} of {_reached(plain, style, each)}" for each in quoted_metrics(plain.run, ranking))


def _reached(plain: Plain, style: ProcedureStyle, metric: Metric) -> str:
    """A statistic where its criterion binds. A close call, or a chance that was never seen, has its range too."""
    row = next((row for row in plain.binding if (row.procedure, row.statistic) == (style.name, metric.name)), None)
    if row is None:
        return plain.reached(style, metric)
    said = plain.judged(row)
    if row.set != POOLED and len(plain.run.inputs.reference) > 1:
        model, pooled = plain.model(row.operating_model, row.variant), plain.reached(style, metric)
        return f"{said} under {model} (the worst reference model; the pool has {pooled})"
    is_in_doubt = row.verdict == Verdict.TOO_CLOSE or (metric.statistic.when and row.value == 0)
    if is_in_doubt and not row.relative_to and math.isfinite(error := judged_error(row)):
        lowest, highest = (0, 1) if metric.statistic.is_share else (-math.inf, math.inf)
        lower, upper = (plain.value(metric, min(max(end, lowest), highest), error) for end in (row.lower, row.upper))
        said += f" (probably under {upper})" if row.value == lowest else f" (probably {lower} to {upper})"
    return said


def _verdicts(plain: Plain, ranking: Ranking) -> str:
    if not ranking.criteria:
        return ""
    groups: dict[str, list[ProcedureStyle]] = {}
    for style in sorted(ranking.candidates, key=lambda style: severity(ranking.verdicts[style.name])):
        words = ranking.verdicts[style.name].capitalize()
        if ranking.tuned and ranking.accepts(style):
            words = "Passed verification on fresh replicates"
        elif ranking.tuned and ranking.verdicts[style.name] == Verdict.TOO_CLOSE:
            words = "Too close to call on a criterion outside the tuning"
        elif ranking.tuned:
            words = "Not met on fresh replicates, so not to be adopted"
        groups.setdefault(words, []).append(style)
    found = [f"{words}: {plain.listed(styles, 6 if len(styles) <= 6 else 2)}." for words, styles in groups.items()]
    return sentences(f"The criteria: {plain.criteria(ranking.criteria)}.", *found)


def _weak_points(plain: Plain, ranking: Ranking) -> str:
    leaders = [style for style in ranking.accepted[:1] if not may_fail(plain, style)]  # or it has been said
    return sentences(*(f"{plain.name(style)} {said}." for style in leaders if (said := weak_point(plain, style))))


def _tuned_to(plain: Plain, ranking: Ranking) -> str:
    tunings = {tuning.name: tuning for tuning in plain.run.inputs.tunings if tuning.values}
    settings = [
        f"{plain.name(style)}, " + listed(f"{key} = {value:g}" for key, value in tunings[style.name].values.items())
        for style in ranking.ranked
        if style.name in tunings
    ]
    return f"The tuned settings: {'; '.join(settings)}." if settings else ""


def _yardsticks(plain: Plain, ranking: Ranking) -> str:
    groups: dict[tuple[str, Verdict | None], list[ProcedureStyle]] = {}
    for style in (style for style in ranking.ranked if style.yardstick):
        groups.setdefault((style.yardstick, ranking.verdicts.get(style.name)), []).append(style)
    said = []
    for (kind, verdict), styles in groups.items():
        said.append(
            f"{plain.listed(styles, 3)}, {'each of ' if len(styles) > 1 else ''}which {yardstick_meaning(kind)}"
        )
        if verdict:
            said[-1] += f" (criteria {verdict})"
    return f"Not ranked, being only yardsticks: {'; '.join(said)}." if said else ""
