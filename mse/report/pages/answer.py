"""The answer, in plain words."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from mse.performance.criteria import Verdict
from mse.performance.rounding import rounded
from mse.report.content.labels import Metric
from mse.report.content.ranking import Ranking, paired_difference, rankings
from mse.report.content.run import Run
from mse.report.content.scorecard import failures, with_errors
from mse.report.content.words import counted, describe_criteria, listed, sentences
from mse.report.drawing.procedure_styles import NO_FISHING, ProcedureStyle, yardstick_meaning
from mse.study.results.verdicts import binding, judged_gap
from mse.study.workspace.stock_file import stock_label
from mse.study.workspace.variants import POOLED


@dataclass(frozen=True)
class Answer:
    """The conclusion in one sentence, and the sentences that support it."""

    lead: str
    details: Sequence[str]
    warning: bool = False


def answers(run: Run) -> list[Answer]:
    """One for each set of procedures that share an aim, and one for each tuning that found nothing."""
    found = rankings(run)
    if run.inputs.tunings:
        found = [ranking for ranking in found if ranking.tuned]
    elif not found and run.view().styles:
        return [Answer(f"No procedure has a value of {run.inputs.objective}, so none can be ranked.", [], True)]
    elif not found:
        return [Answer("No procedure finished on the whole reference set, so none can be judged.", [], True)]
    hopeless = [
        Answer(
            f"{tuning.name} could not be tuned to {describe_criteria(tuning.criteria)}.",
            [r.text for r in tuning.findings],
            True,
        )
        for tuning in run.inputs.tunings
        if not tuning.values
    ]
    return [_answer(run, ranking) for ranking in found] + hopeless


def _answer(run: Run, ranking: Ranking) -> Answer:
    accepted = ranking.accepted
    details = [_verdicts(run, ranking), *(_lead(run, ranking) if accepted else ()), _doubtful(run, ranking)]
    details += [_tuned_to(run, ranking), _trials(run, accepted[0]) if accepted else "", _yardsticks(run, ranking)]
    return Answer(_headline(run, ranking), [each for each in details if each], not accepted)


def _headline(run: Run, ranking: Ranking) -> str:
    accepted, aim = ranking.accepted, f"the {'lowest' if ranking.minimise else 'highest'} {ranking.objective.phrase}"
    if not ranking.candidates:
        return "Only yardsticks were run, so there is no procedure to choose."
    if not accepted:
        unsure = any(ranking.verdicts[style.name] == Verdict.TOO_CLOSE for style in ranking.candidates)
        return f"No candidate procedure {'is shown to meet' if unsure else 'meets'} the criteria."
    best = accepted[0].label
    if len(accepted) == 1:
        if ranking.tuned_to:
            return f"Tuned to {describe_criteria(ranking.tuned_to)}, {best} passes verification."
        if len(ranking.candidates) > 1:
            return f"{best} is the only candidate that clearly meets the criteria."
        return f"{best} meets the criteria." if ranking.criteria else f"{best} is the only candidate."
    among = "Of the candidates that meet the criteria" if ranking.criteria else "With no criteria set"
    among = f"Tuned to {describe_criteria(ranking.tuned_to)}" if ranking.tuned_to else among
    if tied := _tied(run, ranking):
        return f"{among}, {_names([accepted[0], *tied], 4)} tie for {aim}, within simulation error."
    return f"{among}, {best} has {aim}."


def _verdicts(run: Run, ranking: Ranking) -> str:
    if not ranking.criteria:
        return ""
    wanted = listed(
        f"{name} ({run.metrics[name].unit}) must be {criterion.describe().removeprefix('equals ')}"
        for name, criterion in ranking.criteria.items()
    )
    groups = {v: [style for style in ranking.candidates if ranking.verdicts[style.name] == v] for v in Verdict}
    if ranking.tuned:
        found = {
            "Passed verification on fresh replicates": ranking.accepted,
            "Failed verification, and should not be adopted": groups[Verdict.NOT_MET],
            "Too close to call on a limit outside the tuning": [
                style for style in groups[Verdict.TOO_CLOSE] if not ranking.accepts(style)
            ],
        }
    else:
        found = {verdict.capitalize(): styles for verdict, styles in groups.items()}
    said = [f"To meet the criteria, {wanted}."]
    said += [f"{words}: {_names(styles)}." for words, styles in found.items() if styles]
    if ranking.tuned and groups[Verdict.TOO_CLOSE]:
        said.append(
            "A tuned rule lies near its limit, so on fresh replicates chance can put it on either side, and the tables "
            "may mark it too close to call. It fails verification only if it is clearly beyond the limit."
        )
    return sentences(*said)


def _lead(run: Run, ranking: Ranking) -> Iterator[str]:
    best, *rest = ranking.accepted
    metric = ranking.objective
    others = [run.metrics[name] for name in dict.fromkeys([*ranking.criteria, run.risk.name]) if name != metric.name]
    values = [f"{metric.phrase} ({metric.unit}) of {_reached(run, best, metric)}"]
    values += [f"{each.phrase} of {_reached(run, best, each)}" for each in others]
    reached = f"{best.label} has {listed(values)}."
    if not rest:
        yield reached
        return
    lead = paired_difference(run, *((rest[0], best) if ranking.minimise else (best, rest[0])), metric)
    if lead.value == 0:
        yield f"{reached} {rest[0].label} has exactly the same {ranking.objective.phrase}."
        return
    judged = "beyond Monte Carlo error" if lead.clear else "within Monte Carlo error, so it may be chance"
    margin = f"its lead in {ranking.objective.phrase} over {rest[0].label} is {with_errors(lead)}"
    yield f"{reached} On the same futures, {margin}, which is {judged}."


def _reached(run: Run, style: ProcedureStyle, metric: Metric) -> str:
    """A statistic where its criterion binds, with what the criterion makes of it."""
    rows, usual = binding(run.criteria), run.view().row(style, metric)
    row = next(rows[(rows.procedure == style.name) & (rows.statistic == metric.name)].itertuples(), None)
    if row is None:
        return with_errors(usual)
    view = run.view(None if row.set == POOLED else stock_label(row.operating_model, row.variant))
    said = with_errors(view.row(style, metric))
    aside = [judged_gap(row)] if row.relative_to else []
    if view.scope.label != run.view().scope.label:
        said += f" on {view.scope.label}"
        aside += [f"the worst reference model; the pool has {rounded(usual.value, usual.mc_se)}"]
    if aside:
        said += f" ({', and '.join(aside)})"
    return said


def _tied(run: Run, ranking: Ranking) -> list[ProcedureStyle]:
    best, *rest = ranking.accepted
    return [style for style in rest if not paired_difference(run, best, style, ranking.objective).clear]


def _doubtful(run: Run, ranking: Ranking) -> str:
    """Procedures that would lead if they were shown to meet the criteria."""
    candidates, accepted = ranking.candidates, ranking.accepted
    ahead = candidates[: candidates.index(accepted[0])] if accepted else candidates
    if not (unsure := [style for style in ahead if ranking.verdicts[style.name] == Verdict.TOO_CLOSE]):
        return ""
    better = f" would do better on {ranking.objective.phrase}, but" if accepted else ""
    return f"{_names(unsure)}{better} may or may not meet the criteria. More replicates could settle that."


def _tuned_to(run: Run, ranking: Ranking) -> str:
    tunings = {tuning.name: tuning for tuning in run.inputs.tunings if tuning.values}
    settings = [
        f"{style.label}, " + listed(f"{key} = {value:g}" for key, value in tunings[style.name].values.items())
        for style in ranking.ranked
        if style.name in tunings
    ]
    return f"The tuned settings: {'; '.join(settings)}." if settings else ""


def _trials(run: Run, best: ProcedureStyle) -> str:
    """How the leader fares on single operating models."""
    stocks, failed, said = run.inputs.stocks, failures(run, best), []
    judged = run.criteria[run.criteria.procedure == best.name]
    for is_trial, noun in ((False, "reference model"), (True, "robustness trial")):
        rows = judged[judged["set"] == ("robustness" if is_trial else "reference")]
        total = len(rows.drop_duplicates(["operating_model", "variant"]))
        if not total or (not is_trial and len(run.inputs.reference) == 1):
            continue
        own = [each for each in failed if each.is_trial == is_trial]
        among = f"the one {noun}" if total == 1 else f"the {counted(total, noun)}"
        if own:
            count = f"{len({each.operating_model for each in own})} of " if total > 1 else ""
            worst = f"{'worst ' if len(own) > 1 else ''}on {own[0].operating_model}, {own[0].text}"
            said.append(f"fails {count}{among}: {worst}")
        elif (rows.verdict == Verdict.TOO_CLOSE).any():
            said.append(f"is too close to call on {'some of ' if total > 1 else ''}{among}")
        else:
            said.append(f"meets the criteria on {'each of ' if total > 1 else ''}{among}")
    unrun = [stock.label for stock in stocks if not run.archive.finished(stock.label, best.name)]
    if unrun:
        said.append(f"did not finish on {listed(unrun)}")
    return sentences(*(f"{'It' if place else best.label} {each}." for place, each in enumerate(said)))


def _yardsticks(run: Run, ranking: Ranking) -> str:
    groups: dict[tuple[str, Verdict | None], list[ProcedureStyle]] = {}
    for style in (style for style in ranking.ranked if style.yardstick):
        groups.setdefault((style.yardstick, ranking.verdicts.get(style.name)), []).append(style)
    said = []
    for (kind, verdict), styles in groups.items():
        said.append(f"{_names(styles, 3)}, {'each of ' if len(styles) > 1 else ''}which {yardstick_meaning(kind)}")
        if verdict:
            said[-1] += f" (criteria {verdict})"
        if kind == NO_FISHING and not ranking.accepts(styles[0]):
            said[-1] += f" and still has {run.risk.name} {_reached(run, styles[0], run.risk)}"
    return f"Not ranked, being only yardsticks: {'; '.join(said)}." if said else ""


def _names(styles: Iterable[ProcedureStyle], most: int = 6) -> str:
    return listed((style.label for style in styles), most)
