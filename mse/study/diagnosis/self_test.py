"""The self-test: the fitted history is taken as true, observed again with the assumed errors, and refitted."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mse.core.fit import Fit, FitSummary, SeriesFit
from mse.core.model import Remark
from mse.core.observations import Observations
from mse.core.streams import Streams
from mse.study.diagnosis.bias import FEWEST_REPLICATES, bias_finding, median_with_error, relative_errors
from mse.study.diagnosis.part import Part, in_words, state_label
from mse.study.diagnosis.profile import OBJECTIVES
from mse.study.diagnosis.subject import NOTHING_TO_REFIT, Subject
from mse.study.running.failure import Failure

MOST_CAUSES = 3
POOR_COVERAGE = 0.9
SMOOTHED = (
    "The fitted history is smoother than a real one, and each refit smooths it again. So expect the sds of the process "
    "errors to come out low, and a bias wherever the history rests on a run of such errors."
)


def self_test(subject: Subject, replicates: int, seed: int) -> Part:
    """The bias of every estimated quantity and of each year's states, and how often the intervals hold the truth."""
    if subject.imported:
        return Part.not_applicable(NOTHING_TO_REFIT)
    data = subject.stock.data
    own = subject.stock.model.observed_again(subject.fit, data, Streams(seed, 0, replicates, "self-test"))
    if not (own or (subject.fits_indices and subject.fit.summary.series)):
        return Part.not_applicable("the method fits no index, so new observations of the same history change nothing")
    truth = subject.reference.summary
    wanted = [(subject.model, each) for each in own or simulated_data(data, truth.series, replicates, seed)]
    outcomes = [each.summary if isinstance(each, Fit) else each for each in subject.refit(wanted)]
    refits = [each for each in outcomes if isinstance(each, FitSummary)]
    remarks = _fit_warnings(outcomes)
    if len(refits) < FEWEST_REPLICATES:
        return Part([Remark("Too few refits succeeded to measure a bias.", True), *remarks], basis=subject.basis)
    estimated = [name for name, value in truth.quantities.items() if value.lower < value.upper]
    table = pd.DataFrame([_quantity(name, truth, refits) for name in estimated if name not in OBJECTIVES])
    by_year = _by_year(subject, truth, refits)
    last = by_year[by_year.state == subject.model.main_state].iloc[-1]
    basis = f"{replicates:,} data sets, seed {seed}. {subject.basis}"
    findings = [bias_finding(f"{in_words(last.state)} in {last.year}", last), *_undercovered(table), *remarks]
    if subject.by_age:
        findings.append(Remark(SMOOTHED))
    return Part(findings, {"self_test": table, "self_test_by_year": by_year}, basis)


def simulated_data(data: Observations, fitted: Sequence[SeriesFit], replicates: int, seed: int) -> list[Observations]:
    """Copies of the real data, in which each value that was fitted is drawn afresh about its fit."""
    from scipy.special import expit

    streams, drawn = Streams(seed, 0, replicates, "self-test"), {}
    for series in fitted:
        years, seen = series.fitted.years, np.isfinite(series.residuals)
        noise = np.column_stack([streams.normal(series.name, year) for year in years])
        linked = series.link(series.fitted.quantiles[2]) + noise * series.sd
        rows = drawn[series.name] = data[series.name].repeat(replicates, axis=0)
        rows[:, years[seen] - data.first_year] = (expit if series.scale == "logit" else np.exp)(linked[:, seen])
    return [
        replace(data, series={**data, **{name: rows[i : i + 1] for name, rows in drawn.items()}})
        for i in range(replicates)
    ]


def _quantity(name: str, truth: FitSummary, refits: Sequence[FitSummary]) -> dict[str, Any]:
    """A quantity whose interval reaches zero has no relative error, but still has a median."""
    true = truth.quantities[name]
    estimates, lower, upper = np.array([[*dict(refit.quantities[name]).values()] for refit in refits]).T
    median, median_se = median_with_error(estimates)
    covered = float(np.mean((lower <= true.estimate) & (true.estimate <= upper)))
    return {
        "quantity": name,
        "truth": true.estimate,
        "median": median,
        "median_se": median_se,
        **relative_errors(estimates, true.estimate if true.lower > 0 else 0),
        "coverage": covered,
        "coverage_se": np.sqrt(covered * (1 - covered) / len(refits)),
        "refits": len(refits),
    }


def _by_year(subject: Subject, truth: FitSummary, refits: Sequence[FitSummary]) -> pd.DataFrame:
    rows = []
    for state, fan in truth.history.items():
        estimates = np.array([refit.history[state].quantiles[2] for refit in refits])
        named = {"state": state, "label": state_label(subject.model, state)}
        for year, true, found in zip(fan.years, fan.quantiles[2], estimates.T, strict=True):
            rows.append({**named, "year": year, "truth": true, **relative_errors(found, true)})
    return pd.DataFrame(rows)


def _undercovered(table: pd.DataFrame) -> list[Remark]:
    poor = table[table.coverage + 2 * table.coverage_se < POOR_COVERAGE]
    listed = ", ".join(f"{row.quantity} ({row.coverage:.0%})" for row in poor.itertuples())
    return [Remark(f"The refits' 95% intervals hold the truth too seldom for {listed}.", True)] if listed else []


def _fit_warnings(outcomes: Sequence[FitSummary | Failure]) -> list[Remark]:
    remarks, total = [], len(outcomes)
    if failed := Counter(each.message for each in outcomes if isinstance(each, Failure)):
        causes = " ".join(f"{count} of them: {message}" for message, count in failed.most_common(MOST_CAUSES))
        text = f"{failed.total()} of {total} refits failed, and the bias is that of the others, which may flatter it."
        remarks.append(Remark(f"{text} {causes}", True))
    if warned := [each.warnings[0] for each in outcomes if isinstance(each, FitSummary) and each.warnings]:
        remarks.append(Remark(f"{len(warned)} of {total} refits warned, and are kept. The first: {warned[0]}"))
    return remarks
