"""A file in `operating_models/`: its base case and variants, validated and with their data."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mse.control.procedure import FEWEST_YEARS_SEEN
from mse.core.errors import InputError, located, suggest
from mse.core.fit import Fit
from mse.core.future import IndexFuture
from mse.core.model import Model, Remark
from mse.core.observations import Observations
from mse.core.registry import FAMILIES
from mse.core.settings import parse, read_toml
from mse.core.tables import YearTable
from mse.core.tables.years import tables_read
from mse.models.common.catch_and_indices import UnfitDataError
from mse.models.common.surveys import schedule_remarks
from mse.study.workspace.columns import column_remarks, length_remarks
from mse.study.workspace.overrides import flatten, override
from mse.study.workspace.variants import BASE, list_variants


def stock_label(name: str, variant: str) -> str:
    return name if variant == BASE else f"{name}:{variant}"


class LaidOver(NamedTuple):
    """Of a trial on one member of the reference set: the trial's own stock and variant, and that member's weight."""

    stock: str
    trial: str
    weight: float


@dataclass(frozen=True)
class StockVariant:
    """One variant of a stock. `real` is the base case's data, with any values that await their catch."""

    file: Path
    variant: str
    model: Model
    data: Observations  # what is fitted
    base: Model
    real: Observations
    overrides: Mapping[str, Any]  # what the variant changed, by dotted key
    factors: Mapping[str, float | str] = field(default_factory=dict)  # its level on each axis of a grid
    grid_weight: float = 1.0
    parent: str | None = None  # of a scenario's trial: the label of the operating model that it changes
    laid_over: LaidOver | None = None
    is_only_a_parent: bool = False
    last_year: int | None = None  # of what is seen, for a procedure that does not need the catch

    @property
    def name(self) -> str:
        return self.file.stem

    @property
    def label(self) -> str:
        return stock_label(self.name, self.variant)

    @property
    def seen(self) -> Observations:
        """The history that procedures see."""
        return self.real.through(self.last_year) if self.last_year else self.real.complete()

    @property
    def levels(self) -> dict[str, float]:
        """The mean of the catch and of each index that procedures see, by which these data can be recognised."""
        series = {name: self.seen[name][0] for name in ("catch", *self.base.indices(self.seen))}
        return {name: float(np.nanmean(values)) for name, values in series.items() if np.isfinite(values).any()}

    def base_case(self) -> "StockVariant":
        return StockVariant(self.file, BASE, self.base, self.base.true_history(self.real), self.base, self.real, {})

    def before(self, year: int | None) -> "StockVariant":
        """The stock as it was known before `year`. A year that is out of range is left for a procedure's own check."""
        if year is None or not self.seen.first_year + FEWEST_YEARS_SEEN <= year <= self.seen.last_year:
            return self
        return replace(self, real=self.real.through(year - 1), data=self.data.through(year - 1), last_year=year - 1)

    @cached_property
    def _column_remarks(self) -> tuple[list[Remark], list[Remark]]:
        """Those for every reader, and the guesses. Finding out reads the files again."""
        with tables_read() as tables, suppress(UnfitDataError):
            self.model.read()
        guesses = dict.fromkeys(text for table in tables for text in table.guesses)
        return column_remarks(tables) + length_remarks(self.base, self.real), [
            Remark(text, warning=True) for text in guesses
        ]

    @property
    def column_remarks(self) -> list[Remark]:
        """What became of the data's rows and columns, and what was guessed of them."""
        return [remark for remarks in self._column_remarks for remark in remarks]

    @property
    def column_warnings(self) -> list[Remark]:
        """Where they may have been misread."""
        return [remark for remark in self._column_remarks[0] if remark.warning]

    def remarks(self, fit: Fit) -> list[Remark]:
        """The data's and the fit's warnings, the file's own note, the family's remarks, and the survey schedules."""
        note = [Remark(self.model.note)] if self.model.note else []
        warnings = [*self.column_warnings, *(Remark(text, True) for text in fit.summary.warnings)]
        return [*warnings, *note, *self.model.remarks(fit, self.data), *schedule_remarks(self.model, self.data)]


class StockFile:
    """Reads the base case at once, and each variant when it is asked for.

    `recorded` holds the base case's data in all their years, if a fit takes only some of them, or none.
    """

    def __init__(self, file: Path, table: Mapping[str, Any] | None = None) -> None:
        self.file, table = file, read_toml(file) if table is None else table
        self._written = {key: value for key, value in table.items() if key not in ("variants", "grid")}
        with located(file):
            self._base = self._model(self._written)
            self.variants = list_variants(table, [*type(self._base).model_fields, "unset"])
            with tables_read() as tables:
                try:
                    self._real: Observations | UnfitDataError = self._read(self._base)
                except UnfitDataError as refusal:
                    refusal.file = refusal.file or str(file)
                    self._real = refusal
        self.recorded = _recorded(self._base, tables, self._real)
        if self.recorded and isinstance(self._real, Observations):
            self._real = _with_newer_values(self._real, self.recorded)

    @property
    def base(self) -> Model:
        """The base case's settings."""
        return self._base

    @property
    def can_be_fitted(self) -> bool:
        return isinstance(self._real, Observations)

    def matching(self, pattern: str) -> list[str]:
        """The variants that a name or a pattern such as `*` stands for."""
        if pattern in self.variants:
            return [pattern]
        if found := [name for name in self.variants if fnmatchcase(name, pattern)]:
            return found
        raise InputError(f"there is no variant '{pattern}'", suggest(pattern, self.variants), file=self.file)

    def stock(self, variant: str = BASE, changes: Mapping[str, Any] | None = None) -> StockVariant:
        """A variant, with any further `changes`, which are written like a variant's."""
        if isinstance(self._real, UnfitDataError):
            raise self._real
        model, real = self._base, self._real
        if variant != BASE or changes:
            try:
                table = override(self._written, self._base.as_table(), self.variants[variant].overrides)
                model = self._model(table)
                if changes:
                    model = self._model(override(table, model.as_table(), changes))
                real = self._read(model)
            except InputError as error:
                error.place = ", ".join(filter(None, [f"variant {variant}", error.place]))
                error.file = error.file or str(self.file)
                raise
        listed = {**self._base.future.indices, **model.future.indices}
        before, after = (_settings(each, listed) for each in (self._base, model))
        changed = {key: after.get(key, "unset") for key in before | after if before.get(key) != after.get(key)}
        _, factors, weight = self.variants[variant]
        data = model.true_history(real)
        return StockVariant(self.file, variant, model, data, self._base, self._real, changed, factors, weight)

    def as_recorded(self, variant: str) -> StockVariant:
        """A variant for a procedure that fits nothing, with the `recorded` data."""
        assert self.recorded
        if variant != BASE:
            return replace(self.stock(variant), real=self.recorded)
        return StockVariant(self.file, BASE, self._base, self.recorded, self._base, self.recorded, {})

    def _model(self, table: Mapping[str, Any]) -> Model:
        family = FAMILIES.load(table.get("model"), "model")
        return parse(family, {"assessment": {}, **table}, self.file)

    @staticmethod
    def _read(model: Model) -> Observations:
        real = model.declared_data()
        model.ongoing(real.complete())  # refuses settings for an index that is not there
        return real


def _recorded(model: Model, tables: Sequence[YearTable], real: Observations | InputError) -> Observations | None:
    """The series that the reader kept whole, and the others in the years that the fit takes."""
    table = next((table for table in tables if table.recorded), None)
    if table is None:
        return None
    series = dict(table.recorded)
    if isinstance(real, Observations):
        fitted = model.true_history(real)  # which has no lengths
        for name in (name for name in fitted if name not in series):
            series[name] = np.full((len(table.years), *real[name].shape[2:]), np.nan)
            series[name][np.isin(table.years, real.years)] = real[name][0, : len(real.years)]
    return model.declaring(Observations.real(table.years[0], series))


def _with_newer_values(real: Observations, recorded: Observations) -> Observations:
    """The data, in which each series that has values after the last catch runs on beyond it."""
    start, end = real.first_year - recorded.first_year, real.last_year - recorded.first_year + 1
    newer = [name for name in real if np.isfinite(recorded[name][:, end:]).any()]
    longer = {name: recorded[name][:, start:] for name in real if name in newer or name.removesuffix("_se") in newer}
    return replace(real, series={**real.series, **longer})


def _settings(model: Model, indices: Iterable[str]) -> dict[str, Any]:
    """Every setting by its dotted key, with the defaults of any of `indices` that the model does not list."""
    future = model.future.but(indices={name: model.future.indices.get(name, IndexFuture()) for name in indices})
    return dict(flatten(model.but(future=future).as_table()))
