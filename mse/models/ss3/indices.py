"""A run's indices, from `INDEX_2`: what was seen, and what each index sees of the stock."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Bools, Floats, Ints
from mse.models.ages.schedules import KEPT_NUMBERS, KEPT_WEIGHT
from mse.models.ss3.at_age import Shape
from mse.models.ss3.definitions import Fleet
from mse.models.ss3.estimates import Labelled
from mse.models.ss3.report import Report, Table
from mse.models.ss3.selection import Selection
from mse.models.ss3.settlement import Arrival

NUMBERS, WEIGHT = 0, 1  # units
SPAWNING, DEVIATION, SPAWNING_DEVIATION, RECRUITS, DEPLETION = range(30, 35)
SPAWNING_IN_AREA = -30  # ours, for units 30 in a model with several areas
OF_FISH = (NUMBERS, WEIGHT, SPAWNING_IN_AREA)  # those that are sums over the fish of one area
SIMULATED_UNITS = (NUMBERS, WEIGHT, SPAWNING, DEVIATION, SPAWNING_DEVIATION, RECRUITS, DEPLETION)
FOLLOWS_CATCH = -1.0  # in place of a time
HALF_MONTHS = 24
ROUNDING = 0.0051  # of a time that is printed to two decimals


class Sight(NamedTuple):
    """When, where and in what units an index looks at the stock. It is proportional to what it sees to a `power`."""

    season: int
    time: float  # as a share of the season, or FOLLOWS_CATCH
    area: int
    units: int
    power: float

    def is_like(self, other: "Sight | None") -> bool:
        """Whether another run's index is the same but for its timing, which is hard to tell at a low F."""
        return other is not None and self._replace(time=0) == other._replace(time=0)


@dataclass(frozen=True)
class Index:
    """One fleet's series in one season. `rows` are its years' rows, and the next four arrays have a value for each.

    `times` and `weights` are by year. A year with no observation has the timing of the last.
    """

    name: str
    fleet: Fleet
    season: int
    power: float
    rows: Ints
    observed: Floats
    errors: Floats  # on the log scale
    expected: Floats
    available: Floats  # SS3's Vuln_bio
    times: Floats  # as shares of the season, or FOLLOWS_CATCH
    weights: Floats  # by cell: what a fish adds to the index
    future_weights: Floats  # the same, with the last observation's timing in every year

    def sight(self, row: int) -> Sight:
        return Sight(self.season, float(self.times[row]), self.fleet.area, self.fleet.index_units, self.power)


def of_spawning(units: int, spawning: Floats, virgin: Floats | float, recruits: Floats, multiplier: Floats) -> Floats:
    """What an index of units 30 to 34 sees. `multiplier` is the exponential of the recruitment deviation."""
    return {
        SPAWNING: spawning,
        DEVIATION: multiplier,
        SPAWNING_DEVIATION: spawning * multiplier,
        RECRUITS: recruits,
        DEPLETION: spawning / virgin,
    }[units]


class IndexReader:
    """`printed(row, season, area, time)` gives the report's own numbers by cell, at a time or over the season."""

    def __init__(
        self,
        report: Report,
        shape: Shape,
        selection: Selection,
        sub_seasons: int,
        arrivals: Sequence[Arrival],
        printed: Callable[[int, int, int, float], Floats],
    ) -> None:
        self._shape, self._selection, self._sub_seasons = shape, selection, sub_seasons
        self._arrivals, self._printed = arrivals, printed
        self._table = _index_table(report, shape.definitions.fleets)
        morphs = report.table("MORPH_INDEXING", "BirthAge_Rel_Jan1")
        axes = {"Index": shape.morphs}
        self._births = morphs.grid(morphs.numbers("BirthAge_Rel_Jan1"), axes)
        morphs.check_whole(self._births, axes)
        self.notes: list[str] = []

    def read(self, parameters: Labelled) -> list[Index]:
        if not self._table.rows:
            return []
        table, years, indices = self._table, self._shape.series.years, []
        for fleet in self._shape.definitions.fleets:
            if fleet.index_units not in SIMULATED_UNITS and table.where("Fleet", fleet.number).rows:
                cause = f"its units ({fleet.index_units}) are not of abundance"
                self.notes.append(f"The index {fleet.name} is left out: {cause}.")
                table = table.only([text != str(fleet.number) for text in table.texts("Fleet")])
        table.check_width(len(table.header))
        used = table.only((table.numbers("Use") == 1) & (table.whole("Yr") >= years.first))
        late = used.whole("Yr") > years.last
        if late.any():
            self.notes.append(f"The report's {late.sum()} index values of years after {years.last} are left out.")
        used, fleets = used.only(~late), self._shape.definitions.fleets
        used.refuse(~np.isin(used.whole("Fleet"), [fleet.number for fleet in fleets]), "there is no such fleet")
        used.refuse(~np.isin(used.whole("Seas"), self._shape.seasons), "there is no such season")
        for fleet in fleets:
            own = used.where("Fleet", fleet.number)
            positive = (own.numbers("Obs") > 0) & (own.numbers("Exp") > 0)
            if not positive.all():
                self.notes.append(f"The {(~positive).sum()} values of {fleet.name} that are not above 0 are left out.")
            own = own.only(positive)
            seasons = sorted(set(own.whole("Seas").tolist()))
            stem = f"{fleet.name}_index" if fleet.name.casefold() in ("year", "catch", "lengths") else fleet.name
            for season in seasons:
                name = stem if len(seasons) == 1 else f"{stem}_s{season}"
                rows = self._one_a_year(name, own.where("Seas", season))
                indices.append(self._index(name, fleet, season - 1, _power(parameters, fleet), rows))
        return indices

    def _one_a_year(self, name: str, table: Table) -> Table:
        last = dict(zip(table.whole("Yr").tolist(), table.rows, strict=True))
        if len(last) < len(table.rows):
            self.notes.append(f"Where {name} has several values in one year, only the last is used.")
        return Table(table.file, table.name, "", table.header, [last[year] for year in sorted(last)])

    def _index(self, name: str, fleet: Fleet, season: int, power: float, table: Table) -> Index:
        rows = table.whole("Yr") - self._shape.series.years.all[0]
        observed, errors, available = (table.numbers(column) for column in ("Obs", "SE", "Vuln_bio"))
        table.refuse(errors < 0, "SE is negative")
        own_times, sub_seasons = self._timing(table, season)
        by_sub_season = {each: self._weights(fleet, season, each) for each in set(sub_seasons.tolist())}
        future_weights = by_sub_season[sub_seasons[-1]]
        weights = future_weights.copy()
        for row, sub_season in zip(rows, sub_seasons, strict=True):
            weights[row] = by_sub_season[sub_season][row]
        if fleet.index_units in (NUMBERS, WEIGHT):
            follows = self._follows_catch(fleet, season, rows, own_times, weights, available)
            own_times = np.where(follows, FOLLOWS_CATCH, own_times)
        times = np.full(len(weights), own_times[-1])
        times[rows] = own_times
        scales = np.where(times == FOLLOWS_CATCH, self._exposure(season), 1)[:, None]
        weights, future_weights = weights * scales, future_weights * scales[rows[-1]]
        errors = errors / observed if fleet.has_normal_errors else errors
        values = observed, errors, table.numbers("Exp"), available
        return Index(name, fleet, season, power, rows, *values, times, weights, future_weights)

    def _timing(self, table: Table, season: int) -> tuple[Floats, Ints]:
        """Each row's share of the season, and its sub-season."""
        durations = self._shape.definitions.durations
        if "Month" in table:
            of_year = (table.numbers("Month") - 1) / 12 * durations.sum()
        else:
            printed = table.numbers("Time") - table.whole("Yr")
            rounded = np.round(printed * HALF_MONTHS) / HALF_MONTHS
            of_year = np.where(np.abs(printed - rounded) <= ROUNDING, rounded, printed)
        times = np.clip((of_year - durations[:season].sum()) / durations[season], 0, 1)
        if "Subseas" not in table:
            return times, np.minimum((times * self._sub_seasons + 1e-6).astype(np.int64) + 1, self._sub_seasons)
        table.refuse(table.whole("Subseas") < 1, "there is no such sub-season")
        return times, table.whole("Subseas")

    def _weights(self, fleet: Fleet, season: int, sub_season: int) -> Floats:
        kind = KEPT_NUMBERS if fleet.index_units == NUMBERS else KEPT_WEIGHT
        weights = np.nan_to_num(self._selection.per_unit_f(fleet, sub_season)[:, season, kind])
        durations = self._shape.definitions.durations
        start = durations[:season].sum() + durations[season] * (sub_season - 1) / self._sub_seasons
        for morph, (arrival, birth) in enumerate(zip(self._arrivals, self._births, strict=True)):
            if start < birth % 1 - 1e-4:
                weights[:, morph, arrival.age] = 0
        return weights.reshape(len(weights), -1)

    def _exposure(self, season: int) -> float:
        """An index that follows a catch is that catch over a yearly F, or with Pope's over the harvest rate."""
        return 1.0 if self._shape.series.pope else float(self._shape.definitions.durations[season])

    def _follows_catch(
        self, fleet: Fleet, season: int, rows: Ints, times: Floats, weights: Floats, available: Floats
    ) -> Bools:
        """The report does not always say, so each row is given the timing that is nearer to SS3's own value."""

        def gap(row: int, time: float, theirs: float) -> float:
            ours = float((self._printed(row, season, fleet.area, time) * weights[row]).sum())
            return abs(ours * (self._exposure(season) if time == FOLLOWS_CATCH else 1) - theirs)

        each = zip(rows, times, available, strict=True)
        return np.array([gap(row, FOLLOWS_CATCH, theirs) < gap(row, time, theirs) for row, time, theirs in each])


def _index_table(report: Report, fleets: Sequence[Fleet]) -> Table:
    """A run with no index prints none. Versions 3.30.15 and 16 leave out SE_input where the errors are normal."""
    if "INDEX_2" not in report and "Survey" not in report:  # the latter is a row of LIKELIHOOD
        return report.empty("INDEX_2")
    table = report.table("INDEX_2", "Vuln_bio", may_be_empty=True)
    if "SE_input" not in table:
        return table
    gap, normal = table.header.index("se_input"), {str(fleet.number) for fleet in fleets if fleet.has_normal_errors}

    def whole(words: list[str]) -> list[str]:
        is_short = len(words) == len(table.header) - 1 and words[0] in normal
        return [*words[:gap], "_", *words[gap:]] if is_short else words

    return replace(table, rows=[(line, whole(words)) for line, words in table.rows])


def lost_rows(report: Report) -> list[str]:
    """A warning for each fleet that has fewer rows than `INDEX_1` counts."""
    if "INDEX_1" not in report:
        return []
    counts, values = report.table("INDEX_1", "Npos", may_be_empty=True), _index_table(report, ())
    counts = counts.only([words[0].isdigit() and len(words) > counts.header.index("npos") for _, words in counts.rows])
    found = Counter(values.texts("Fleet") if values.rows else ())
    return [
        f"INDEX_2 has {found[fleet]} rows of fleet {fleet}, but INDEX_1 counts {count}. The report may be damaged."
        for fleet, count in (zip(counts.texts("Fleet"), counts.texts("N"), strict=True) if counts.rows else ())
        if count.isdigit() and found[fleet] < int(count)
    ]


def _power(parameters: Labelled, fleet: Fleet) -> float:
    labels = (f"Q_power_{fleet.name}({fleet.number})", f"Q_power_{fleet.number}_{fleet.name}")
    return 1 + next((parameters[label] for label in labels if label in parameters), 0)
