"""Where a procedure fails: on which single operating models, and how badly."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mse.core.wording import counted, listed
from mse.performance.criteria import Verdict
from mse.report.content.plain import Plain
from mse.report.drawing.procedure_styles import ProcedureStyle
from mse.study.workspace.variants import POOLED

NOUNS = {"reference": "reference model", "robustness": "robustness trial"}


@dataclass(frozen=True)
class Tally:
    """Of the reference models or the trials on which a procedure was judged."""

    noun: str
    total: int
    failed: int
    too_close: int  # and not failed

    def share(self, count: int) -> str:
        if self.total == 1:
            return f"the one {self.noun}"
        if count == self.total:
            return f"both {self.noun}s" if count == 2 else f"all {counted(count, self.noun)}"
        return f"{count} of {counted(self.total, self.noun)}"


def _judged(plain: Plain, style: ProcedureStyle) -> list[Any]:
    """Its rows of the criteria on single models, other than a lone reference model, which the verdict is about."""
    sets = list(NOUNS) if len(plain.run.inputs.reference) > 1 else ["robustness"]
    return [row for row in plain.run.judged if row.procedure == style.name and row.set in sets]


def tallies(plain: Plain, style: ProcedureStyle) -> list[Tally]:
    found, rows = [], _judged(plain, style)
    for name, noun in NOUNS.items():
        verdicts: dict[tuple[str, str], set[str]] = {}
        for row in (row for row in rows if row.set == name):
            verdicts.setdefault((row.operating_model, row.variant), set()).add(row.verdict)
        standing = [each for each in verdicts.values() if Verdict.NOT_MET not in each]
        if verdicts:
            too_close = sum(Verdict.TOO_CLOSE in each for each in standing)
            found.append(Tally(noun, len(verdicts), len(verdicts) - len(standing), too_close))
    return found


def failed_on(plain: Plain, style: ProcedureStyle) -> str:
    """Such as "2 of 3 reference models and the one robustness trial". It is empty if it fails on none."""
    return listed(each.share(each.failed) for each in tallies(plain, style) if each.failed)


def unfinished_on(plain: Plain, style: ProcedureStyle) -> str:
    run = plain.run
    scopes = [scope for scope in run.scopes.values() if scope.set != POOLED]
    unrun = [each for each in scopes if not each.is_finished(run.archive, style.name)]
    return listed((plain.model(scope.operating_model, scope.variant) for scope in unrun), 3)


def weak_point(plain: Plain, style: ProcedureStyle) -> str:
    """The rest of a sentence about a procedure, such as "fails on ...". It is empty if there is only one model."""
    counts, said = tallies(plain, style), []
    if failed := failed_on(plain, style):
        said.append(f"fails on {failed}: {_worst(plain, _rows_that_are(plain, style, Verdict.NOT_MET))}")
    elif doubts := listed(each.share(each.too_close) for each in counts if each.too_close):
        close = _rows_that_are(plain, style, Verdict.TOO_CLOSE)
        if beyond := [row for row in close if row.excess > 0]:
            said.append(f"may fail on {doubts}: {_worst(plain, beyond)}, which is too close to call")
        else:
            said.append(f"is too close to call on {doubts}: {_worst(plain, close)}")
    if counts and not said:
        said.append(f"passes on {listed(each.share(each.total) for each in counts)}")
    if not counts and (riskiest := _riskiest(plain, style)):
        said.append(riskiest)
    if unrun := unfinished_on(plain, style):
        said.append(f"did not finish on {unrun}")
    return ". It ".join(said)


def _rows_that_are(plain: Plain, style: ProcedureStyle, verdict: Verdict) -> list[Any]:
    return [row for row in _judged(plain, style) if row.verdict == verdict]


def may_fail(plain: Plain, style: ProcedureStyle) -> bool:
    """Whether it clearly fails on no single model, but is beyond a bound on some."""
    close = _rows_that_are(plain, style, Verdict.TOO_CLOSE)
    return any(row.excess > 0 for row in close) and not failed_on(plain, style)


def _worst(plain: Plain, rows: Sequence[Any]) -> str:
    """The risk, if it is among these rows, and the other criterion that has the most of them."""
    counts, risk = Counter(row.statistic for row in rows), plain.run.main_risk.name
    names = [risk] * (counts.pop(risk, 0) > 0) + [name for name, _ in counts.most_common(1)]
    places: dict[str, list[str]] = {}
    for name in names:
        row = max((each for each in rows if each.statistic == name), key=lambda each: each.excess)
        said = f"{plain.run.metrics[name].phrase} is {plain.judged(row)}"
        places.setdefault(plain.model(row.operating_model, row.variant), []).append(said)
    values = ", and ".join(f"{listed(said)} under {model}" for model, said in places.items())
    return f"at worst, {values}" if len({(row.operating_model, row.variant) for row in rows}) > 1 else values


def _riskiest(plain: Plain, style: ProcedureStyle) -> str:
    """With no limit to fail, where its risk is worst."""
    summary, metric = plain.run.summary, plain.run.main_risk
    rows = summary[(summary.procedure == style.name) & (summary.statistic == metric.name) & (summary["set"] != POOLED)]
    if len(rows := rows.dropna(subset="value")) < 2:
        return ""
    row = next(rows.sort_values("value", ascending=metric.more_is_better, kind="stable").itertuples())
    value, model = plain.value(metric, row.value, row.mc_se), plain.model(row.operating_model, row.variant)
    return f"does worst under {model}, where {metric.phrase} is {value}"
