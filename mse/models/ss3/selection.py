"""What a fleet takes from each fish under a unit of F, from `AGE_SELEX` and `LEN_SELEX`."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mse.core.arrays import Floats
from mse.models.ages.lengths import mean_at_age
from mse.models.ss3.at_age import Shape
from mse.models.ss3.definitions import Fleet
from mse.models.ss3.length_keys import LengthKeys
from mse.models.ss3.population import BENCHMARK
from mse.models.ss3.report import Axes, Report, Table

BY_AGE = ("Asel", "Aret", "Amort", "Asel2", "bodywt")
BY_LENGTH = ("Lsel", "Keep", "Dead")


class Selection:
    """With empirical weights, lengths play no part in the catch, and the report need have no `keys`."""

    def __init__(self, report: Report, selex: Table, shape: Shape, empirical: bool, keys: LengthKeys | None) -> None:
        self._shape, self._empirical, self._keys = shape, empirical, keys
        self._tables = {factor: selex.where("Factor", factor) for factor in BY_AGE}
        self._drop_unworked("Asel", BY_AGE[:3])
        if not empirical:
            by_length = report.table("LEN_SELEX", "Factor")
            self._tables |= {factor: by_length.where("Factor", factor) for factor in BY_LENGTH}
            self._drop_unworked("Lsel", BY_LENGTH)

    def _drop_unworked(self, main: str, factors: Sequence[str]) -> None:
        """After the history, a fleet's year in which `main` is all zeros was not worked out. The year before holds."""

        def fleet_years(table: Table) -> list[tuple[int, int]]:
            return list(zip(table.whole("Fleet").tolist(), table.whole("Yr").tolist(), strict=True))

        table, last = self._tables[main], self._shape.series.years.last
        worked = set(fleet_years(table.only(table.by_bin(len(table.bins)).any(axis=1))))
        unworked = {each for each in fleet_years(table) if each[1] > last} - worked
        for factor in factors if unworked else ():
            rows = self._tables[factor]
            self._tables[factor] = rows.only([each not in unworked for each in fleet_years(rows)])

    def per_unit_f(self, fleet: Fleet, sub_season: int | None = None) -> Floats:
        """By year, season, kind of catch, morph and age. By default it is that of the middle of the season."""
        if self._empirical:
            numbers = self._at_age("Asel", fleet, needed=True)[:, None]
            weight = numbers * self._in_seasons("bodywt", fleet)
            dead = kept = np.stack(np.broadcast_arrays(numbers, weight), axis=2)
        else:
            dead, kept = self._through_lengths(fleet, sub_season)
        retained, dying = (self._at_age(factor, fleet)[:, None, None] for factor in ("Aret", "Amort"))
        retained, dying = np.nan_to_num(retained, nan=1), np.nan_to_num(dying, nan=1)
        kept = kept * retained * (fleet not in self._bycatch)
        return np.concatenate([dead * (retained + (1 - retained) * dying), kept], axis=2)

    def lengths_kept(self, fleet: Fleet, row: int) -> Floats:
        """In one year, the chance of each length of a fish that is kept, by season, morph, age and length."""
        assert self._keys
        keys = self._keys.at(self._keys.middle)
        kept = keys[min(row, len(keys) - 1)] * (1 if self._empirical else self._at_length(fleet)[1][row, :, None])
        return kept / np.maximum(kept.sum(axis=-1, keepdims=True), 1e-300)

    @cached_property
    def _bycatch(self) -> list[Fleet]:
        series = self._shape.series
        return [fleet for fleet, is_bycatch in zip(series.fleets, series.is_bycatch, strict=True) if is_bycatch]

    def _through_lengths(self, fleet: Fleet, sub_season: int | None) -> tuple[Floats, Floats]:
        """The dead and the kept, each in numbers and weight."""
        assert self._keys
        keys, weights = self._keys.at(sub_season or self._keys.middle), self._keys.weights

        def over_key(at_length: Floats) -> Floats:
            return np.stack([mean_at_age(keys, each[:, None]) for each in (at_length, at_length * weights)], axis=2)

        met, kept, dead = map(over_key, self._at_length(fleet))
        selected = self._at_age("Asel", fleet, needed=True)[:, None, None] * met
        if sub_season in (None, self._keys.middle):
            numbers = self._in_seasons("Asel2", fleet)
            printed = np.stack([numbers, numbers * self._in_seasons("bodywt", fleet)], axis=2)
            if self._shape.has_benchmarks:
                printed[BENCHMARK] = np.nan
            selected = np.where(np.isnan(printed), selected, printed)
        dead_share, kept_share = (np.divide(each, met, out=np.ones_like(met), where=met > 0) for each in (dead, kept))
        return selected * dead_share, selected * kept_share

    def _at_length(self, fleet: Fleet) -> tuple[Floats, Floats, Floats]:
        """`Lsel`, `Keep` and `Dead`, by year, morph and length."""
        assert self._keys
        tables = [self._tables[factor].where("Fleet", fleet.number) for factor in BY_LENGTH]
        printed = [set(zip(table.texts("Yr"), table.texts("Sex"), strict=True)) for table in tables]
        if len({frozenset(each) for each in printed[1:]}) > 1 or not printed[1] <= (printed[0] or printed[1]):
            raise tables[0].error(f"Lsel, Keep and Dead of fleet {fleet.number} are not printed for the same years")
        met, kept, dead = (self._by_sex(table, len(self._keys.lower_edges)) for table in tables)
        met = np.nan_to_num(met, nan=1)
        return met, np.where(np.isnan(kept), met, kept), np.where(np.isnan(dead), met, dead)

    def _at_age(self, factor: str, fleet: Fleet, *, needed: bool = False) -> Floats:
        table = self._tables[factor].where("Fleet", fleet.number)
        if needed and not table.rows:
            raise table.error(f"fleet {fleet.number} has no rows of {factor}")
        return self._by_sex(table, self._shape.numbers.ages)

    def _by_sex(self, table: Table, bins: int) -> Floats:
        """One fleet's rows of one factor, by year, morph and bin. With no rows, all is NaN."""
        shape = self._shape
        axes: Axes = {"Sex": range(1, shape.sexes.max() + 1)}
        values = shape.by_year(table, table.by_bin(bins), axes)
        if table.rows:
            factor, fleet = table.rows[0][1][:2]
            shape.check_whole(table, values, axes, f"rows of {factor} of fleet {fleet}")
        return values[:, shape.sexes - 1]

    def _in_seasons(self, factor: str, fleet: Fleet) -> Floats:
        """By year, season, morph and age. After the history, a row of zeros was not worked out."""
        shape, table = self._shape, self._tables[factor].where("Fleet", fleet.number)
        axes: Axes = {"Seas": shape.seasons, "Morph": shape.morphs}
        values = table.by_bin(shape.numbers.ages)
        if factor == "bodywt":  # SS3 divides by the fish that are selected, and at some ages there may be none
            values = np.nan_to_num(values)
        printed = values.any(axis=1) | np.isin(table.whole("Yr"), shape.series.years.all[shape.series.years.history])
        by_year = shape.by_year(table.only(printed), values[printed], axes, every_year=True)
        if table.rows or (self._empirical and fleet in shape.series.fleets):
            shape.check_whole(table, by_year, axes, f"rows of {factor} of fleet {fleet.number}")
        return by_year
