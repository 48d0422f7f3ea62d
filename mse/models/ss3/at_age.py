"""A run's biology by year: mortality, weights, fecundity and movement. Values by age end in the axes morph and age."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.core.errors import InputError
from mse.models.ss3.definitions import Definitions
from mse.models.ss3.files import read_lines
from mse.models.ss3.population import BENCHMARK, FEMALE, FIRST, VIRGIN, Numbers, TimeSeries
from mse.models.ss3.report import BIOLOGY_AT_AGE, BODY_WEIGHT, DAMAGED, Axes, Report, Table

LEAST_M = 1e-8  # Baranov's equation divides by Z
FECUNDITY = "-2"  # in the fleet's column of wtatage.ss_new


@dataclass(frozen=True)
class Shape:
    """The axes of a run, by which its other tables are laid out."""

    definitions: Definitions
    series: TimeSeries
    numbers: Numbers
    has_benchmarks: bool

    @property
    def seasons(self) -> Ints:
        return np.arange(1, len(self.definitions.durations) + 1)

    @property
    def morphs(self) -> list[int]:
        return [morph.number for morph in self.numbers.morphs]

    @property
    def sexes(self) -> Ints:
        """By morph."""
        return np.array([morph.sex for morph in self.numbers.morphs])

    def by_year(self, table: Table, values: Floats, axes: Axes, *, every_year: bool = False) -> Floats:
        """Rows by year and other axes, with the last printed year carried forward. What is never printed is NaN.

        With `every_year`, whatever is printed for one year of the history must be printed for them all.
        """
        years = self.series.years
        grid = table.grid(values, {"Yr": years.all, **axes})
        if every_year:
            printed = grid[years.history]
            gaps = np.where(np.isfinite(printed).any(axis=0), printed, 0)
            table.check_whole(gaps, {"Yr": years.all[years.history], **axes})
        grid[years.last_row + 1 + years.forecast :] = np.nan
        for row in range(VIRGIN + 1, len(grid)):
            grid[row] = np.where(np.isnan(grid[row]), grid[row - 1], grid[row])
        grid[VIRGIN:FIRST] = grid[FIRST]
        lacking = np.isnan(grid[BENCHMARK]) | (not self.has_benchmarks)
        grid[BENCHMARK] = np.where(lacking, grid[years.last_row], grid[BENCHMARK])
        return grid

    def unless_zero(self, table: Table, axes: Axes, *, signed: bool = False) -> Floats:
        """The same for weights and lengths at age, where a row of zeros stands for one that SS3 did not work out."""
        values = table.by_bin(self.numbers.ages, signed=signed)
        printed = (values > 0).any(axis=1)
        return self.by_year(table.only(printed), values[printed], axes)

    def check_whole(self, table: Table, grid: Floats, axes: Axes, what: str = "values") -> None:
        """Refuse an array by year in which something is missing."""
        table.check_whole(grid[FIRST:], {"Yr": self.series.years.all[FIRST:], **axes}, what)


def has_empirical_weights(report: Report, definitions: Definitions) -> bool:
    if BODY_WEIGHT not in report:
        return definitions.has_empirical_weights
    return definitions.has_empirical_weights or "wtatage.ss" in report.table(BODY_WEIGHT, "Morph").notes


def read_weights(report: Report, shape: Shape) -> Floats:
    """By year, at its start."""
    table, axes = report.table(BODY_WEIGHT, "Morph").where("Seas", 1), {"Morph": shape.morphs}
    weights = shape.unless_zero(table, axes)
    shape.check_whole(table, weights, axes, "weights")
    return weights


def read_mortality(report: Report, shape: Shape) -> Floats:
    """By year and season, as a yearly rate."""
    axes: Axes = {"Seas": shape.seasons, "Morph": shape.morphs}
    table = report.table("Natural_Mortality", "Sex") if "Natural_Mortality" in report else None
    if table is None or "Yr" not in table:
        in_last_year = biology_at_age(report, shape, "M")
        return np.maximum(np.broadcast_to(in_last_year, (len(shape.series.years.all), *in_last_year.shape)), LEAST_M)
    rows = table.where("Area", 1).rows  # some versions give the benchmark's rows two words for their era
    rows = [(line, [word for word in words if word != "TIME" or "BENCH" not in words]) for line, words in rows]
    table = replace(table, rows=rows)
    mortality, morphs = shape.unless_zero(table, axes), shape.numbers.morphs
    for position, morph in enumerate(morphs):  # one row serves all platoons
        for other, platoon in enumerate(morphs):
            if platoon[1:] == morph[1:] and np.isnan(mortality[:, :, position]).all():
                mortality[:, :, position] = mortality[:, :, other]
    shape.check_whole(table, mortality, axes)
    return np.maximum(mortality, LEAST_M)


def biology_at_age(report: Report, shape: Shape, column: str) -> Floats:
    """A column of the last year's biology, by season."""
    table = report.table(BIOLOGY_AT_AGE, "Len_Mid")
    axes: Axes = {"Seas": shape.seasons, "Morph": shape.morphs, "Age": range(shape.numbers.ages)}
    table.check_width(len(table.rows[0][1]))
    values = table.grid(table.numbers(column), axes)
    table.check_whole(values, axes)
    return values


def read_fecundity(selex: Table, shape: Shape, empirical: bool, weights_file: Path | None) -> Floats:
    """By year. With empirical weights, SS3's own rows after the history can be stale.

    A fecundity that is a straight line in size may be negative at the youngest ages.
    """
    table, axes = selex.where("Factor", "Fecund"), {"Morph": shape.morphs}
    shape.by_year(table, table.by_bin(shape.numbers.ages, signed=True), axes, every_year=True)
    fecundity, last = shape.unless_zero(table, axes, signed=True), shape.series.years.last_row
    females = np.where((shape.sexes == FEMALE)[:, None], fecundity, 0)
    shape.check_whole(table, females, axes, "rows of Fecund")
    fecundity = np.nan_to_num(fecundity)
    if empirical:
        fecundity[last + 1 :] = fecundity[last]
        if weights_file and shape.series.years.forecast:
            _read_future_fecundity(weights_file, shape, fecundity)
    return fecundity


def _read_future_fecundity(file: Path, shape: Shape, fecundity: Floats) -> None:
    """Write the rows of the years after the history. Each holds until the next."""
    ages, years = shape.numbers.ages, shape.series.years
    for line, text in enumerate(read_lines(file), 1):
        words = text.partition("#")[0].split()
        if words[5:6] != [FECUNDITY]:
            continue
        try:
            year, sex, pattern = abs(int(words[0])), int(words[2]), int(words[3])
            values = np.array(words[6:], dtype=float).reshape(ages)
        except ValueError:
            raise InputError(f"is not a row of {ages} ages", DAMAGED, file=file, place=f"line {line}") from None
        if year > years.last:
            own = [(morph.sex, morph.pattern) == (sex, pattern) and sex == FEMALE for morph in shape.numbers.morphs]
            fecundity[years.row(year) :, own] = values


def read_movement(report: Report, shape: Shape) -> Floats:
    """The share that goes, by season, area left and area reached. Without the table, fish stay."""
    areas, ages = np.arange(1, shape.series.areas + 1), shape.numbers.ages
    staying = np.eye(len(areas))[:, :, None, None]
    if len(areas) == 1 or "MOVEMENT" not in report:
        return np.broadcast_to(staying, (len(shape.seasons), len(areas), len(areas), len(shape.morphs), ages))
    table = report.table("MOVEMENT", "Source_area", may_be_empty=True)
    patterns = [morph.pattern for morph in shape.numbers.morphs]
    axes: Axes = {"Seas": shape.seasons, "Source_area": areas, "Dest_area": areas, "GP": range(1, max(patterns) + 1)}
    printed = table.grid(table.by_bin(ages), axes)[:, :, :, np.array(patterns) - 1]
    left_over = 1 - np.nansum(printed, axis=2, keepdims=True)
    shares = np.where(np.isnan(printed), staying * left_over, printed)
    if np.abs(shares.sum(axis=2) - 1).max() > 1e-4 or shares.min() < -1e-4:
        raise table.error("the shares that leave an area, and that stay in it, do not add up to 1")
    return np.maximum(shares, 0)
