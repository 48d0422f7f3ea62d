"""The answer, in plain words."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from mse.performance.criteria import Verdict
from mse.performance.rounding import rounded
from mse.report.content.labels import Term
from mse.report.content.ranking import Contest, contests, gap
from mse.report.content.run import Run
from mse.report.content.scorecard import failures, with_errors
from mse.report.content.words import counted, demands, listed, sentences
from mse.report.drawing.procedure_styles import NO_FISHING, Look, yardstick_meaning
from mse.study.results.verdicts import binding, judged_gap
from mse.study.workspace.stock_file import stock_label
from mse.study.workspace.variants import POOLED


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
    accepted, aim = contest.accepted, f"the {'lowest' if contest.minimise else 'highest'} {contest.objective.phrase}"
    if not contest.candidates:
        return "Only yardsticks were run, so there is no procedure to choose."
    if not accepted:
        unsure = any(contest.verdicts[look.name] == Verdict.TOO_CLOSE for look in contest.candidates)
        return f"No candidate procedure {'is shown to meet' if unsure else 'meets'} the criteria."
    best = accepted[0].label
    if len(accepted) == 1:
        if contest.tuned_to:
            return f"Tuned to {demands(contest.tuned_to)}, {best} passes verification."
        if len(contest.candidates) > 1:
            return f"{best} is the only candidate that clearly meets the criteria."
        return f"{best} meets the criteria." if contest.criteria else f"{best} is the only candidate."
    among = "Of the candidates that meet the criteria" if contest.criteria else "With no criteria set"
    among = f"Tuned to {demands(contest.tuned_to)}" if contest.tuned_to else among
    if tied := _tied(run, contest):
        return f"{among}, {_names([accepted[0], *tied], 4)} tie for {aim}, within simulation error."
    return f"{among}, {best} has {aim}."


def _verdicts(run: Run, contest: Contest) -> str:
    if not contest.criteria:
        return ""
    wanted = listed(
        f"{name} ({run.terms[name].unit}) must be {criterion.describe().removeprefix('equals ')}"
        for name, criterion in contest.criteria.items()
    )
    groups = {v: [look for look in contest.candidates if contest.verdicts[look.name] == v] for v in Verdict}
    if contest.tuned:
        found = {
            "Passed verification on fresh replicates": contest.accepted,
            "Failed verification, and should not be adopted": groups[Verdict.NOT_MET],
            "Too close to call on a limit outside the tuning": [
                look for look in groups[Verdict.TOO_CLOSE] if not contest.accepts(look)
            ],
        }
    else:
        found = {verdict.capitalize(): looks for verdict, looks in groups.items()}
    return sentences(
        f"To meet the criteria, {wanted}.",
        *(f"{words}: {_names(looks)}." for words, looks in found.items() if looks),
        "A tuned rule lies near its limit, so on fresh replicates chance can put it on either side, and the tables may "
        "mark it too close to call. It fails verification only if it is clearly beyond the limit."
        if contest.tuned and bool(groups[Verdict.TOO_CLOSE])
        else "",
    )


def _lead(run: Run, contest: Contest) -> Iterator[str]:
    best, *rest = contest.accepted
    term = contest.objective
    others = [run.terms[name] for name in dict.fromkeys([*contest.criteria, run.risk.name]) if name != term.name]
    values = [f"{term.phrase} ({term.unit}) of {_reached(run, best, term)}"]
    values += [f"{each.phrase} of {_reached(run, best, each)}" for each in others]
    reached = f"{best.label} has {listed(values)}."
    if not rest:
        yield reached
        return
    lead = gap(run, *((rest[0], best) if contest.minimise else (best, rest[0])), term)
    if lead.value == 0:
        yield f"{reached} {rest[0].label} has exactly the same {contest.objective.phrase}."
        return
    judged = "beyond Monte Carlo error" if lead.clear else "within Monte Carlo error, so it may be chance"
    margin = f"its lead in {contest.objective.phrase} over {rest[0].label} is {with_errors(lead)}"
    yield f"{reached} On the same futures, {margin}, which is {judged}."


def _reached(run: Run, look: Look, term: Term) -> str:
    """A statistic where its criterion binds, with what the criterion makes of it."""
    rows, usual = binding(run.criteria), run.view().row(look, term)
    row = next(rows[(rows.procedure == look.name) & (rows.statistic == term.name)].itertuples(), None)
    if row is None:
        return with_errors(usual)
    view = run.view(None if row.set == POOLED else stock_label(row.operating_model, row.variant))
    said, aside = with_errors(view.row(look, term)), [judged_gap(row)] if row.relative_to else []
    if view.scope.label != run.view().scope.label:
        said += f" on {view.scope.label}"
        aside += [f"the worst reference model; the pool has {rounded(usual.value, usual.mc_se)}"]
    return said + (f" ({', and '.join(aside)})" if aside else "")


def _tied(run: Run, contest: Contest) -> list[Look]:
    best, *rest = contest.accepted
    return [look for look in rest if not gap(run, best, look, contest.objective).clear]


def _doubtful(run: Run, contest: Contest) -> str:
    """Procedures that would lead if they were shown to meet the criteria."""
    candidates, accepted = contest.candidates, contest.accepted
    ahead = candidates[: candidates.index(accepted[0])] if accepted else candidates
    if not (unsure := [look for look in ahead if contest.verdicts[look.name] == Verdict.TOO_CLOSE]):
        return ""
    better = f" would do better on {contest.objective.phrase}, but" if accepted else ""
    return f"{_names(unsure)}{better} may or may not meet the criteria. More replicates could settle that."


def _tuned_to(run: Run, contest: Contest) -> str:
    tunings = {tuning.name: tuning for tuning in run.inputs.tunings if tuning.values}
    settings = [
        f"{look.label}, " + listed(f"{key} = {value:g}" for key, value in tunings[look.name].values.items())
        for look in contest.ranked
        if look.name in tunings
    ]
    return f"The tuned settings: {'; '.join(settings)}." if settings else ""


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
            count = f"{len({each.operating_model for each in own})} of " if total > 1 else ""
            worst = f"{'worst ' if len(own) > 1 else ''}on {own[0].operating_model}, {own[0].text}"
            said.append(f"fails {count}{among}: {worst}")
        elif (rows.verdict == Verdict.TOO_CLOSE).any():
            said.append(f"is too close to call on {'some of ' if total > 1 else ''}{among}")
        else:
            said.append(f"meets the criteria on {'each of ' if total > 1 else ''}{among}")
    unrun = [stock.label for stock in stocks if not run.archive.finished(stock.label, best.name)]
    said += [f"did not finish on {listed(unrun)}"] if unrun else []
    return sentences(*(f"{'It' if place else best.label} {each}." for place, each in enumerate(said)))


def _yardsticks(run: Run, contest: Contest) -> str:
    groups: dict[tuple[str, Verdict | None], list[Look]] = {}
    for look in (look for look in contest.ranked if look.yardstick):
        groups.setdefault((look.yardstick, contest.verdicts.get(look.name)), []).append(look)
    said = []
    for (kind, verdict), looks in groups.items():
        said.append(f"{_names(looks, 3)}, {'each of ' if len(looks) > 1 else ''}which {yardstick_meaning(kind)}")
        said[-1] += f" (criteria {verdict})" if verdict else ""
        if kind == NO_FISHING and not contest.accepts(looks[0]):
            said[-1] += f" and still has {run.risk.name} {_reached(run, looks[0], run.risk)}"
    return f"Not ranked, being only yardsticks: {'; '.join(said)}." if said else ""


def _names(looks: Iterable[Look], most: int = 6) -> str:
    return listed((look.label for look in looks), most)
