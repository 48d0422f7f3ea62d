"""The answer, in plain words."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from mse.core.model import Remark
from mse.performance.criteria import Verdict
from mse.performance.rounding import rounded
from mse.report.contests import Contest, contests, gap
from mse.report.looks import NO_FISHING, Look, yardstick_meaning
from mse.report.reading import Run
from mse.report.scorecard import failures, with_errors
from mse.report.words import counted, demands, listed, sentences
from mse.study.tables import headline

NOTABLE = 0.01  # a share of failed fits, fallbacks or capped catches that a reader should hear of at once
TROUBLES = {
    "failed_fits": "of assessments, the fit failed",
    "fallbacks": "of years, the limit was left to the fallback",
    "capped_catches": "of years, the stock could not supply the catch",
}


@dataclass(frozen=True)
class Answer:
    """A sentence to remember, and those that support it."""

    lead: str
    details: Sequence[str]
    warning: bool = False


def answers(run: Run) -> list[Answer]:
    """One for each set of procedures that share an aim, and one for each tuning that found nothing."""
    found = contests(run)
    if run.inputs.tunings:
        found = [contest for contest in found if contest.tuned]
    elif not found:
        return [Answer("No procedure finished on the whole reference set, so none can be judged.", [], True)]
    hopeless = [
        Answer(
            f"{tuning.name} could not be tuned to {demands(tuning.criteria)}.", [r.text for r in tuning.findings], True
        )
        for tuning in run.inputs.tunings
        if not tuning.values
    ]
    return [_answer(run, contest) for contest in found] + hopeless


def _answer(run: Run, contest: Contest) -> Answer:
    accepted = contest.accepted
    details = [_verdicts(run, contest), *(_lead(run, contest) if accepted else ()), _doubtful(run, contest)]
    details += [_tuned_to(run, contest), _trials(run, accepted[0]) if accepted else "", _yardsticks(run, contest)]
    return Answer(_headline(run, contest), [each for each in details if each], not accepted)


def _headline(run: Run, contest: Contest) -> str:
    accepted, aim = contest.accepted, f"the {'lowest' if contest.minimise else 'highest'} {_title(contest)}"
    if not contest.candidates:
        return "Only yardsticks were run, so there is no procedure to choose."
    if not accepted:
        unsure = any(contest.verdicts[look.name] == Verdict.TOO_CLOSE for look in contest.candidates)
        return f"No candidate procedure {'is shown to meet' if unsure else 'meets'} the criteria."
    best = accepted[0].label
    if len(accepted) == 1:
        if contest.tuned and contest.criteria:
            return f"Tuned to {demands(contest.criteria)}, {best} passes verification."
        if len(contest.candidates) > 1:
            return f"{best} is the only candidate that clearly meets the criteria."
        return f"{best} meets the criteria." if contest.criteria else f"{best} is the only candidate."
    among = "Of the candidates that meet the criteria" if contest.criteria else "With no criteria set"
    among = f"Tuned to {demands(contest.criteria)}" if contest.tuned and contest.criteria else among
    if tied := _tied(run, contest):
        return f"{among}, {_names([accepted[0], *tied], 4)} tie for {aim}, within simulation error."
    return f"{among}, {best} has {aim}."


def _verdicts(run: Run, contest: Contest) -> str:
    if not contest.criteria or not contest.candidates:
        return ""
    if contest.tuned:
        failed = [look for look in contest.candidates if not contest.accepts(look)]
        return sentences(
            f"Passed verification on fresh replicates: {_names(contest.accepted)}." * bool(contest.accepted),
            f"Failed verification, and should not be adopted: {_names(failed)}." * bool(failed),
            "A tuned rule sits just inside its limit, so the tables may mark it too close to call."
            * any(contest.verdicts[look.name] == Verdict.TOO_CLOSE for look in contest.candidates),
        )
    groups = {v: [look for look in contest.candidates if contest.verdicts[look.name] == v] for v in Verdict}
    said = [f"{verdict.capitalize()}: {_names(looks, 8)}." for verdict, looks in groups.items() if looks]
    wanted = listed(
        f"{name} ({run.terms[name].unit}) must be {criterion.describe().removeprefix('equals ')}"
        for name, criterion in contest.criteria.items()
    )
    return sentences(f"To meet the criteria, {wanted}.", *said)


def _lead(run: Run, contest: Contest) -> Iterator[str]:
    best, *rest = contest.accepted
    term = contest.objective
    view, shown = run.view(), [run.terms[name] for name in dict.fromkeys([term.name, *contest.criteria])]
    values = [
        f"{(each.label if each == term else each.title)} of {with_errors(view.row(best, each))}" for each in shown
    ]
    reached = f"{best.label} has {listed(each[0].lower() + each[1:] for each in values)}."
    if not rest:
        yield reached
        return
    lead = gap(run, *((rest[0], best) if contest.minimise else (best, rest[0])), term)
    if lead.value == 0:
        yield f"{reached} {rest[0].label} has exactly the same {_title(contest)}."
        return
    judged = "beyond Monte Carlo error" if lead.clear else "within Monte Carlo error, so it may be chance"
    margin = f"its lead in {_title(contest)} over {rest[0].label} is {with_errors(lead)}"
    yield f"{reached} On the same futures, {margin}, which is {judged}."


def _tied(run: Run, contest: Contest) -> list[Look]:
    best, *rest = contest.accepted
    return [look for look in rest if not gap(run, best, look, contest.objective).clear]


def _doubtful(run: Run, contest: Contest) -> str:
    """Procedures that would lead if they were shown to meet the criteria."""
    candidates, accepted = contest.candidates, contest.accepted
    ahead = candidates[: candidates.index(accepted[0])] if accepted else candidates
    if not (unsure := [look for look in ahead if contest.verdicts[look.name] == Verdict.TOO_CLOSE]):
        return ""
    better = f" would do better on {_title(contest)}, but" * bool(accepted)
    return f"{_names(unsure)}{better} may or may not meet the criteria. More replicates could settle that."


def _tuned_to(run: Run, contest: Contest) -> str:
    tunings = {tuning.name: tuning for tuning in run.inputs.tunings if tuning.values}
    settings = [
        f"{look.label}, " + listed(f"{key} = {value:g}" for key, value in tunings[look.name].values.items())
        for look in contest.ranked
        if look.name in tunings
    ]
    return f"The tuned settings: {'; '.join(settings)}." * bool(settings)


def _trials(run: Run, best: Look) -> str:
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
            count = f"{len({each.operating_model for each in own})} of " * (total > 1)
            worst = f"{'worst ' * (len(own) > 1)}on {own[0].operating_model}, {own[0].text}"
            said.append(f"fails {count}{among}: {worst}")
        elif (rows.verdict == Verdict.TOO_CLOSE).any():
            said.append(f"is too close to call on {'some of ' * (total > 1)}{among}")
        else:
            said.append(f"meets the criteria on {'each of ' * (total > 1)}{among}")
    unrun = [stock.label for stock in stocks if not run.archive.finished(stock.label, best.name)]
    said += [f"did not finish on {listed(unrun)}"] * bool(unrun)
    return sentences(*(f"{'It' if place else best.label} {each}." for place, each in enumerate(said)))


def _yardsticks(run: Run, contest: Contest) -> str:
    said = []
    for kind in dict.fromkeys(look.yardstick for look in contest.ranked if look.yardstick):
        looks = [look for look in contest.ranked if look.yardstick == kind]
        names = listed((_with_verdict(look, contest) for look in looks), 4)
        said.append(f"{names}, which {yardstick_meaning(kind)}")
        if kind == NO_FISHING and contest.criteria and not contest.accepts(looks[0]):
            said[-1] += f", and still has {run.risk.name} {with_errors(run.view().row(looks[0], run.risk))}"
    return f"Not ranked, being only yardsticks: {'; '.join(said)}." * bool(said)


def _with_verdict(look: Look, contest: Contest) -> str:
    return f"{look.label} (criteria {contest.verdicts[look.name]})" if contest.criteria else look.label


def cautions(run: Run) -> list[Remark]:
    """What a reader should know before relying on the answer."""
    inputs, found = run.inputs, [Remark(text, True) for text in run.inputs.failures]
    if len(contests(run)) > 1:
        found.append(Remark("Procedures with unlike criteria or objectives are not ranked against each other."))
    for tuning in (tuning for tuning in inputs.tunings if tuning.values):
        found += [Remark(f"{tuning.name}: {each.text}", True) for each in tuning.findings if each.warning]
    if points := [stock.label for stock in inputs.stocks if stock.draws == 1]:
        which = "Every operating model" if len(points) == len(inputs.stocks) > 1 else listed(points)
        text = "projected from a single fitted point (a mode fit). Risks leave out uncertainty about its parameters."
        found.append(Remark(f"{which}: {text}", True))
    found += _troubles(run)
    found += [remark for remark in stock_remarks(run) if remark.warning]
    notes = dict.fromkeys(stock.settings.get("note") for stock in inputs.reference)
    return found + [Remark(note) for note in notes if note]


def _troubles(run: Run) -> Iterator[Remark]:
    rows = headline(run.inputs).rows(run.summary)
    for name, what in TROUBLES.items():
        notable = rows[(rows.statistic == name) & (rows.value >= NOTABLE)].sort_values("value", ascending=False)
        shares = [
            f"{run.looks[r.procedure].label} ({rounded(100 * r.value, 100 * r.mc_se)}%)" for r in notable.itertuples()
        ]
        if shares:
            yield Remark(f"In {NOTABLE:.0%} or more {what}: {listed(shares, 4)}.", True)


def stock_remarks(run: Run) -> list[Remark]:
    """Each distinct remark once, with the operating models that it is about, unless that is all of them."""
    stocks: dict[Remark, list[str]] = {}
    for stock in run.inputs.stocks:
        for remark in stock.remarks:
            stocks.setdefault(remark, []).append(stock.label)
    return [
        remark._replace(text=f"{listed(labels)}: " * (len(labels) < len(run.inputs.stocks)) + remark.text)
        for remark, labels in stocks.items()
    ]


def _names(looks: Iterable[Look], most: int = 6) -> str:
    return listed((look.label for look in looks), most)


def _title(contest: Contest) -> str:
    return contest.objective.title.lower()
