"""One run of Stock Synthesis, read whole. Nothing here imports Numba."""

from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.models.ages.schedules import DEAD_NUMBERS
from mse.models.ss3 import at_age, files
from mse.models.ss3.benchmarks import Benchmarks, read_benchmarks
from mse.models.ss3.definitions import read_definitions
from mse.models.ss3.estimates import Estimates, read_estimates
from mse.models.ss3.indices import (
    FOLLOWS_CATCH,
    OF_FISH,
    SPAWNING,
    SPAWNING_IN_AREA,
    Index,
    IndexReader,
    lost_rows,
    of_spawning,
)
from mse.models.ss3.length_keys import KEYS, LengthKeys
from mse.models.ss3.population import VIRGIN, Numbers, TimeSeries, Years, read_numbers, read_time_series
from mse.models.ss3.report import BODY_WEIGHT, Report
from mse.models.ss3.selection import Selection
from mse.models.ss3.settlement import arrivals_of, settlement_by_year

ALWAYS_NEEDED = ("TIME_SERIES", "NUMBERS_AT_AGE", "AGE_SELEX", "SPAWN_RECRUIT", "PARAMETERS", "DERIVED_QUANTITIES")
ALSO_NEEDED = (BODY_WEIGHT, "MORPH_INDEXING")
NEEDED_FOR_LENGTHS = ("LEN_SELEX", KEYS, "BIOLOGY")
READ = (files.REPORT, files.FORECAST_REPORT, files.WEIGHTS)
MOST_INDEX_DIFFERENCE = 0.05
SPAWNING_TOLERANCE = 0.001  # beyond which fecundity is scaled to give the virgin SSB


@dataclass(frozen=True)
class Run:
    """Arrays by year have the rows of `population`. Those by age end in the cell, and M is that of the whole season."""

    file: Path
    series: TimeSeries
    numbers: Numbers
    estimates: Estimates
    benchmarks: Benchmarks
    before_spawning: float  # the share of the spawning season's mortality
    durations: Floats
    mortality: Floats  # by year and season
    weight: Floats  # by year
    fecundity: Floats  # by year
    per_unit_f: Floats  # by year, season, fishing fleet and kind of catch
    settlement: Floats  # by year, season and area
    movement: Floats  # by season, area left and area reached
    indices: tuple[Index, ...] = ()
    lower_edges: Floats | None = None  # of the length classes
    lengths_kept: Floats | None = None  # after the history, by season, fishing fleet, cell and length
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def years(self) -> Years:
        return self.series.years

    def printed_numbers(self, row: int, season: int, area: int, time: float) -> Floats:
        """SS3's numbers by cell after a share of the season, or with FOLLOWS_CATCH those that F acts on."""
        series, natural = self.series, self.mortality[row, season]
        f = series.f[row, season] * [fleet.area == area for fleet in series.fleets]
        fishing = (f[:, None] * self.per_unit_f[row, season, :, DEAD_NUMBERS]).sum(axis=0)
        z = natural + (-np.log(np.maximum(1 - fishing, 1e-9)) if series.pope else fishing)
        opening = self.numbers.values[row, season, area].ravel()
        if time != FOLLOWS_CATCH:
            return opening * np.exp(-z * time)
        return opening * (np.exp(-natural / 2) if series.pope else -np.expm1(-z) / z)


def read_run(folder: Path) -> Run:
    """A command reads each run once, unless its files change."""
    found = files.present(folder, *READ)
    if files.REPORT not in found:
        raise InputError(f"has no {files.REPORT}", "Give the folder in which Stock Synthesis was run.", file=folder)
    return _read(folder, tuple((path.stat().st_mtime_ns, path.stat().st_size) for path in found.values()))


@lru_cache(maxsize=4)
def _read(folder: Path, stamps: object) -> Run:
    found = files.present(folder, *READ)
    report = Report(found[files.REPORT])
    definitions = read_definitions(report)
    empirical = at_age.has_empirical_weights(report, definitions)
    report.require(*ALWAYS_NEEDED, *ALSO_NEEDED, *(() if empirical else NEEDED_FOR_LENGTHS))
    series = read_time_series(report, definitions)
    numbers, estimates = read_numbers(report, series), read_estimates(report, series.years, series.summary_age)
    shape = at_age.Shape(definitions, series, numbers, estimates.has_benchmarks)

    selex, mortality = report.table("AGE_SELEX", "Factor"), at_age.read_mortality(report, shape)
    keys = LengthKeys(report, shape) if KEYS in report and "BIOLOGY" in report else None
    selection = Selection(report, selex, shape, empirical, keys)
    arrivals = arrivals_of(report, shape, estimates)
    benchmarks, warnings = read_benchmarks(found.get(files.FORECAST_REPORT), shape)
    run = Run(
        report.file,
        series,
        numbers,
        estimates,
        benchmarks,
        before_spawning=definitions.spawning_time / definitions.durations[series.spawning_season],
        durations=definitions.durations,
        mortality=_by_cell(mortality) * definitions.durations[:, None],
        weight=_by_cell(at_age.read_weights(report, shape)),
        fecundity=_by_cell(at_age.read_fecundity(selex, shape, empirical, found.get(files.WEIGHTS))),
        per_unit_f=_by_cell(np.stack([selection.per_unit_f(fleet) for fleet in series.fleets], axis=2)),
        settlement=_by_cell(settlement_by_year(report, shape, estimates.recruitment, arrivals, mortality)),
        movement=_by_cell(at_age.read_movement(report, shape)),
    )
    run = _scaled_to_virgin_spawning(run)
    if keys:
        kept = np.stack([selection.lengths_kept(fleet, series.years.last_row + 1) for fleet in series.fleets], axis=1)
        run = replace(run, lower_edges=keys.lower_edges, lengths_kept=kept.reshape(*kept.shape[:2], -1, kept.shape[-1]))

    sub_seasons = keys.sub_seasons if keys else definitions.sub_seasons
    reader = IndexReader(report, shape, selection, sub_seasons, arrivals, run.printed_numbers)
    indices, warnings = [], [*warnings, *lost_rows(report)]
    for index in (_by_area(run, each) for each in reader.read(estimates.parameters)):
        if (difference := _difference(run, index)) <= MOST_INDEX_DIFFERENCE:
            indices.append(index)
        else:
            warnings.append(f"The index {index.name} is dropped: what it sees differs from SS3's by {difference:.0%}.")
    return replace(run, indices=tuple(indices), notes=(*run.notes, *reader.notes), warnings=tuple(warnings))


def _by_cell(values: Floats) -> Floats:
    return values.reshape(*values.shape[:-2], -1)


def virgin_spawning(run: Run) -> float:
    """From SS3's virgin numbers. Fish that settle in the spawning season do not spawn in it."""
    season = run.series.spawning_season
    spawners = _by_cell(run.numbers.values[VIRGIN, season]) * (run.settlement[VIRGIN, season] == 0)
    return float(
        (spawners * run.fecundity[VIRGIN] * np.exp(-run.before_spawning * run.mortality[VIRGIN, season])).sum()
    )


def _scaled_to_virgin_spawning(run: Run) -> Run:
    """As when one sex stands for two."""
    ours = virgin_spawning(run)
    if not ours > 0:
        raise InputError(
            "the virgin stock does not spawn", "Check the rows of Fecund.", file=run.file, place="AGE_SELEX"
        )
    factor = run.series.spawning[VIRGIN] / ours
    if abs(factor - 1) <= SPAWNING_TOLERANCE:
        return run
    note = f"The printed fecundity is multiplied by {factor:.4g}, which gives SS3's virgin spawning output."
    return replace(run, fecundity=run.fecundity * factor, notes=(note,))


def _by_area(run: Run, index: Index) -> Index:
    """An index of spawning output sees only its own area's."""
    if index.fleet.index_units != SPAWNING or run.series.areas == 1:
        return index
    fleet, times = index.fleet._replace(index_units=SPAWNING_IN_AREA), np.full(len(index.times), run.before_spawning)
    season, weights = run.series.spawning_season, run.fecundity
    return replace(index, fleet=fleet, season=season, times=times, weights=weights, future_weights=weights)


def _difference(run: Run, index: Index) -> float:
    """The largest, between SS3's value of what an index sees and that which its own numbers give."""
    rows, series, recruitment = index.rows, run.series, run.estimates.recruitment
    if index.fleet.index_units in OF_FISH:
        seen = (run.printed_numbers(row, index.season, index.fleet.area, index.times[row]) for row in rows)
        ours = (np.array(list(seen)) * index.weights[rows]).sum(axis=1)
    else:
        multiplier, virgin = np.exp(recruitment.deviations[rows]), series.spawning[VIRGIN]
        ours = of_spawning(
            index.fleet.index_units, series.spawning[rows], virgin, recruitment.recruits[rows], multiplier
        )
    return float(np.max(np.abs(ours - index.available) / np.maximum(index.available, 1e-300)))
