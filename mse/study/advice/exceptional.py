"""Exceptional circumstances: whether the data since a run lie inside what it simulated."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mse.core.arrays import Bools, Floats
from mse.core.errors import InputError, suggest
from mse.core.lengths import LENGTHS, MEAN_LENGTH, mean_length
from mse.core.model import Remark
from mse.core.observations import Observations
from mse.core.trajectories import OBSERVED
from mse.study.advice.cautions import CATCH_TOLERANCE
from mse.study.advice.limits import Reference
from mse.study.results.read import Archive
from mse.study.results.schema import StockInputs
from mse.study.workspace.stock_file import StockVariant

CHECKS = ["series", "year", "observed", "lower", "upper", "percentile", "status"]
CHANCES = ["operating_model", "set", "year", "chance", "mc_se"]
INSIDE, BELOW, ABOVE, MISSING, NOT_SIMULATED = "inside", "below", "above", "missing", "not simulated"
REVISED = 0.01  # a smaller change in an old value is rounding


@dataclass(frozen=True)
class Band:
    """A series by year: its real values from the first year of data, and the simulated ones' median and interval."""

    real: "pd.Series[float]"
    simulated: pd.DataFrame


@dataclass(frozen=True)
class Monitoring:
    """`checks` has a row for each new value. `chances` has that of any alarm by each year of the run."""

    level: float
    units: str
    checks: pd.DataFrame
    chances: pd.DataFrame
    bands: Mapping[str, Band]
    remarks: list[Remark]


def simulated_stock(archive: Archive, stock: StockVariant) -> StockInputs:
    """The member of the run's reference set that is this stock: by its name, or else by its catches."""
    members = [each for each in archive.inputs.reference if each.weight]
    for each in sorted(members, key=lambda each: each.name != stock.name):
        old, new = _overlap(each, stock.real, "catch")
        if each.name == stock.name or (old.size and np.allclose(old, new, rtol=REVISED)):
            return each
    remedy = suggest(stock.name, (each.name for each in members))
    raise InputError(f"has no stock with the name or the catches of {stock.name}", remedy, file=archive.path)


def monitor(archive: Archive, then: StockInputs, procedure: str, data: Observations, level: float) -> Monitoring:
    """Set `data` against what the run simulated of the stock `then`, on its reference set and under `procedure`."""
    _check_level(level, archive.inputs.replicates)
    alike = [each for each in archive.inputs.stocks if _same_fishery(each, then)]
    members = [each for each in alike if each.weight]
    trials = [each for each in alike if each.weight is None and not each.is_only_a_parent]
    years = range(then.first_year, then.first_year + archive.inputs.years)
    data = _with_mean_length(data) if OBSERVED + MEAN_LENGTH in archive.names else data
    names = _comparable(then, members, data)
    real = np.array([_in_years(data, name, years) for name in names])
    watched = np.isfinite(real) | np.array([np.array(years) > _due_until(data, name) for name in names])
    with archive.opened():
        reference = Reference(
            np.array([_simulated(archive, each, procedure, names) for each in members]),
            np.array([each.weight for each in members]),
            level,
            np.array([CATCH_TOLERANCE * (name == "catch") for name in names]),
        )
        # Values that are still to come in a year under way count only from the year after.
        masks, begun = (np.isfinite(real), watched), np.array(years) <= data.last_year
        alarms = np.where(begun, *(reference.false_alarms(mask) for mask in masks))
        chances = _chance_rows("reference", "reference", years, alarms)
        for trial in (each for each in trials if archive.finished(each.label, procedure)):
            values = _simulated(archive, trial, procedure, names)
            alarms = np.where(begun, *(reference.alarms(values, mask) for mask in masks))
            chances += _chance_rows(trial.label, "robustness", years, alarms)
    checks = pd.DataFrame(list(_check_rows(reference, names, years, real, watched)), columns=CHECKS)
    bands = {name: _band(reference, i, years, data, name) for i, name in enumerate(names)}
    remarks = [*_on_revisions(then, data, names), *_on_checks(checks, data, years)]
    return Monitoring(level, then.units, checks, pd.DataFrame(chances, columns=CHANCES), bands, remarks)


def _with_mean_length(data: Observations) -> Observations:
    if MEAN_LENGTH in data or not data.axis(LENGTHS) or np.isnan(data[LENGTHS]).all():
        return data
    return replace(data, series={**data.series, MEAN_LENGTH: mean_length(data)})


def _comparable(then: StockInputs, members: Sequence[StockInputs], data: Observations) -> list[str]:
    """The series to check. A catch or an index that had no real values was simulated on a scale of its own."""
    names = dict.fromkeys([*(name for each in members for name in each.indices), "catch"])
    comparable = [name for name in names if np.isfinite(then.history.get(name, [])).any()]
    if MEAN_LENGTH in data and MEAN_LENGTH not in then.history:
        comparable.append(MEAN_LENGTH)
    return comparable or ["catch"]


def _check_level(level: float, replicates: int) -> None:
    if not 0.5 <= level < 1:
        raise InputError(f"the level {level:g} is not allowed", "Give one from 0.5 to below 1: 95% is 0.95.")
    if replicates < (needed := math.ceil(round(2 / (1 - level), 6))):
        cause = f"{replicates} replicates are too few for a {100 * level:g}% interval"
        raise InputError(cause, f"Run at least {needed:,}, and better {25 * needed:,}.")


def _same_fishery(one: StockInputs, other: StockInputs) -> bool:
    """A scenario may hold several models of one stock, and also other stocks."""
    ours, theirs = one.history["catch"], other.history["catch"]
    return one.first_year == other.first_year and np.array_equal(ours, theirs, equal_nan=True)


def _simulated(archive: Archive, stock: StockInputs, procedure: str, names: Sequence[str]) -> Floats:
    """By replicate, series and year."""
    lacking = np.full((archive.inputs.replicates, archive.inputs.years), np.nan)
    keys = [OBSERVED + name for name in names]
    return np.stack([archive.read(stock.label, procedure, key) if key in archive.names else lacking for key in keys], 1)


def _in_years(data: Observations, name: str, years: range) -> Floats:
    values = dict(enumerate(data[name][0], data.first_year)) if name in data else {}
    return np.array([values.get(year, np.nan) for year in years])


def _due_until(data: Observations, name: str) -> int:
    """The last year in which a series could have been observed."""
    return data.last_year if name in data.in_season else data.complete().last_year


def _overlap(then: StockInputs, data: Observations, name: str) -> tuple[Floats, Floats]:
    """A series as the run knew it and as it is now, in the years that both have."""
    old, new = np.array(then.history[name]), _in_years(data, name, range(then.history_first_year, then.first_year))
    both = np.isfinite(old) & np.isfinite(new)
    return old[both], new[both]


def _check_rows(
    reference: Reference, names: Sequence[str], years: range, real: Floats, watched: Bools
) -> Iterator[tuple[object, ...]]:
    (lower, upper), usual = reference.interval, reference.share_observed >= 0.5
    percentile = 100 * reference.share_below(real)
    for at in np.ndindex(real.shape):
        if np.isnan(real[at]):
            status = MISSING if usual[at] and not watched[at] else None
        elif np.isnan(lower[at]):
            status = NOT_SIMULATED
        else:
            status = BELOW if real[at] < lower[at] else ABOVE if real[at] > upper[at] else INSIDE
        if status:
            yield names[at[0]], years[at[1]], real[at], lower[at], upper[at], percentile[at], status


def _chance_rows(label: str, role: str, years: range, alarms: Floats) -> list[tuple[object, ...]]:
    errors = alarms.std(axis=0, ddof=1) / math.sqrt(len(alarms))
    return [(label, role, *row) for row in zip(years, alarms.mean(axis=0), errors, strict=True)]


def _band(reference: Reference, i: int, years: range, data: Observations, name: str) -> Band:
    lower, upper = reference.interval
    simulated = pd.DataFrame({"lower": lower[i], "median": reference.median[i], "upper": upper[i]}, years)
    past = range(data.first_year, data.last_year + 1)
    return Band(pd.Series(_in_years(data, name, past), past), simulated)


def _on_revisions(then: StockInputs, data: Observations, names: Sequence[str]) -> Iterator[Remark]:
    for name in (name for name in names if name in then.history):
        old, new = _overlap(then, data, name)
        if not np.allclose(new, old, rtol=REVISED, atol=0):
            changed = int((~np.isclose(new, old, rtol=REVISED, atol=0)).sum())
            ratio = new.sum() / old.sum() if old.any() else math.inf
            text = (
                f"{changed} old values of {name} differ from those of the run, and on average the series is now "
                f"{ratio:.3g} times what it was. If it has been rescaled, put it back on its old scale: both this "
                "check and the procedure's own levels assume that."
            )
            yield Remark(text, warning=True)


def _on_checks(checks: pd.DataFrame, data: Observations, years: range) -> Iterator[Remark]:
    said = {
        (BELOW, ABOVE): "Exceptional circumstances: these lie outside what was simulated",
        (MISSING,): "The run counted on these values, which the data lack",
        (NOT_SIMULATED,): "These values could not be checked, because the run simulated none",
    }
    for statuses, text in said.items():
        rows = checks[checks.status.isin(statuses)].groupby("series", sort=False).year
        if listed := "; ".join(f"{name} in {', '.join(map(str, found))}" for name, found in rows):
            yield Remark(f"{text}: {listed}.", warning=True)
    if data.last_year > years[-1]:
        yield Remark(f"The run ends in {years[-1]}, so nothing later is checked. Test the procedure again.", True)
    if data.last_year < years[0]:
        yield Remark(f"The data end in {data.last_year}, as they did for the run, so there is nothing to check yet.")
