"""Residuals of each fitted series, and a test of whether they come in runs."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mse.core.arrays import Floats
from mse.core.fit import SeriesFit
from mse.core.model import Remark
from mse.study.diagnosis.part import Part, labelled, stacked
from mse.study.diagnosis.subject import Subject

LEVEL = 0.05
EXACT_FIT = 1e-6  # a smaller residual has no sign: the value had a parameter to itself
PASSED, FAILED, ONE_SIGN, TOO_FEW = "passed", "failed", "all of one sign", "too few values to test"


class Runs(NamedTuple):
    """The runs test. `p_value` is the chance of so few runs if the signs were in random order."""

    runs: int
    expected_runs: float
    p_value: float
    verdict: str


def runs_test(residuals: Floats) -> Runs:
    """Wald and Wolfowitz's test of the signs, one-sided and exact. Missing values are passed over."""
    signs = residuals[np.abs(residuals) > EXACT_FIT] > 0
    above, below = int(signs.sum()), int((~signs).sum())
    if not (above and below):
        return Runs(min(signs.size, 1), math.nan, math.nan, ONE_SIGN if 2 * 0.5**signs.size < LEVEL else TOO_FEW)
    runs, orders = 1 + int((signs[1:] != signs[:-1]).sum()), math.comb(signs.size, above)
    p_value = sum(_orders_with(count, above, below) for count in range(2, runs + 1)) / orders
    verdict = FAILED if p_value < LEVEL else PASSED if 2 / orders < LEVEL else TOO_FEW
    return Runs(runs, 1 + 2 * above * below / signs.size, p_value, verdict)


def _orders_with(runs: int, above: int, below: int) -> int:
    """How many orders of the signs have exactly this many runs. Either sign may come first."""
    more, fewer = (runs + 1) // 2, runs // 2
    return sum(math.comb(a - 1, more - 1) * math.comb(b - 1, fewer - 1) for a, b in ((above, below), (below, above)))


def residuals(subject: Subject) -> Part:
    """The stock's own fit against each of its series."""
    summary = subject.fit.summary
    if subject.by_age:
        return _by_age(pd.DataFrame(subject.by_age.observations))
    if not summary.series:
        return Part.not_applicable("the fit has no index to set beside its history")
    every, caveat = summary.series, []
    if not subject.fits_indices:
        every = [series.model_copy(update={"sd": [math.nan] * len(series.sd)}) for series in every]
        caveat = [Remark("The method fits no index and assumes no error for one, so these are an outside check of it.")]
    tests = pd.DataFrame([_test(series) for series in every])
    by_year = stacked([_by_year(series, labelled(subject.stock.model, series.label)) for series in every])
    basis = f"These come from the stock's own fit: {summary.method}."
    return Part(caveat + _findings(tests), {"residual_tests": tests, "residuals": by_year}, basis)


def _by_age(table: pd.DataFrame) -> Part:
    """Each age of each fleet is tested as a series."""
    table["residual"] = np.log(table.observed / table.fitted)
    table["standardised"] = table.residual / table.sd
    rows = [
        {"fleet": fleet, "age": age, **_scores(own.residual.to_numpy(), own.sd.to_numpy())}
        for (fleet, age), own in table.groupby(["fleet", "age"], sort=False, dropna=False)
    ]
    tests = stacked([own.sort_values("age") for _, own in pd.DataFrame(rows).groupby("fleet", sort=False)])
    findings = []
    for fleet, own in tests.groupby("fleet", sort=False):
        failed, tested = own[own.verdict.isin((FAILED, ONE_SIGN))], (own.verdict != TOO_FEW).sum()
        ages = ", ".join(f"{age:g}" for age in failed.age.dropna())
        text = "pass the runs test" if tested else "are too few for a runs test"
        if len(failed):
            text = "fail the runs test" + (f" at {len(failed)} of the {tested} ages tested: {ages}" if ages else "")
        findings.append(Remark(f"{fleet}: the residuals {text}.", len(failed) > 0))
    basis = (
        "These are about the fitted states, and not one step ahead, so they are smaller than their sd and not "
        "independent. The runs test is only a guide."
    )
    return Part(findings, {"residual_tests_at_age": tests, "residuals_at_age": table}, basis)


def _by_year(series: SeriesFit, label: str) -> pd.DataFrame:
    lower, _, fitted, _, upper = series.fitted.quantiles
    named = {"series": series.name, "label": label, "scale": series.scale, "year": series.fitted.years}
    values = {"observed": series.observed, "fitted": fitted, "lower": lower, "upper": upper, "sd": series.sd}
    return pd.DataFrame(named | values | {"residual": series.residuals})


def _test(series: SeriesFit) -> dict[str, Any]:
    return {"series": series.name, **_scores(series.residuals, np.array(series.sd))}


def _scores(errors: Floats, sd: Floats) -> dict[str, Any]:
    seen = np.isfinite(errors)
    return {
        "values": int(seen.sum()),
        "mean": errors[seen].mean(),
        "rmse": math.sqrt(np.mean(errors[seen] ** 2)),
        "sdnr": math.sqrt(np.mean((errors / sd)[seen] ** 2)),
        **runs_test(errors)._asdict(),
    }


def _findings(tests: pd.DataFrame) -> list[Remark]:
    findings = []
    for row in tests.itertuples():
        size = f" They are {row.sdnr:.2f} times the size that the fit assumes." if math.isfinite(row.sdnr) else ""
        if row.verdict in (PASSED, FAILED):
            pattern = "pass the runs test" if row.verdict == PASSED else "fail the runs test"
            pattern += f" ({row.runs} runs against {row.expected_runs:.1f} expected, p = {row.p_value:.2g})"
        else:
            pattern = "are all of one sign" if row.verdict == ONE_SIGN else "are too few for a runs test"
        findings.append(Remark(f"{row.series}: the residuals {pattern}.{size}", row.verdict in (FAILED, ONE_SIGN)))
    return findings
