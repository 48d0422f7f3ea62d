"""The survey's design: the area of each rectangle, and the weights of rectangles and areas in the index."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError, suggest
from mse.core.tables import Table, read_table
from mse.indices.survey.blocks import code
from mse.indices.survey.geography import rectangle_name
from mse.indices.survey.ledger import NO_SIZE, OTHER_AREA, listed

WHOLE_SURVEY = "all"
_RECTANGLE = ("rectangle", "StatRec", "StatisticalRectangle")
_AREA = ("roundfish_area", "area")


@dataclass(frozen=True)
class Strata:
    """Without `areas` the survey is one area; without `weights` all rectangles weigh the same."""

    areas: Mapping[str, str] | None
    sizes: Mapping[str, float]  # of the areas that make up the index
    left_out: str  # why the others do not
    weights: Mapping[str, float] | None
    weights_file: Path | None

    def area_of(self, rectangle: str) -> str:
        """A rectangle's area, or an empty name if it has none."""
        if self.areas is None:
            return WHOLE_SURVEY if rectangle else ""
        return self.areas.get(rectangle, "")

    def weights_of(self, rectangles: Sequence[str], area: str) -> Floats:
        """The weights of an area's sampled rectangles. Those that only lend otoliths need none."""
        if self.weights is None or area not in self.sizes:
            return np.ones(len(rectangles))
        file = self.weights_file or ""
        if absent := [name for name in rectangles if name not in self.weights]:
            cause = f"there is no weight for {listed(absent)}, fished in area {area}"
            raise InputError(cause, "Add a row for each. A weight of 0 leaves a rectangle out.", file=file)
        weights = np.array([self.weights[name] for name in rectangles])
        if weights.size and not weights.any():
            cause = f"every rectangle fished in area {area} has a weight of 0"
            raise InputError(cause, "Correct the weights, or leave the area out.", file=file)
        return weights


def read_strata(
    areas: Path | None,
    chosen: Sequence[str],
    sizes: Path | None,
    weights: Path | None,
    missing: Collection[str],
    decimal: str | None,
) -> Strata:
    """Read the files that describe the design. `chosen` names the areas of the index; by default, all with a size."""
    weight_of = _amounts(weights, _RECTANGLE, rectangle_name, "weight", missing, decimal) if weights else None
    if areas is None:
        if chosen or sizes:
            raise InputError("--area and --sizes need to know each rectangle's area", "Give --areas FILE.")
        return Strata(None, {WHOLE_SURVEY: 1.0}, "", weight_of, weights)
    area_of = _areas(areas, missing)
    known = in_order(area_of.values())
    names = in_order(map(_area_name, chosen))
    for name in names:
        if name not in known:
            raise InputError(f"no rectangle is in area '{name}'", suggest(name, known), file=areas)
    left_out = OTHER_AREA if names else NO_SIZE
    if sizes is not None:
        return Strata(area_of, _sizes(sizes, names, known, missing, decimal), left_out, weight_of, weights)
    if len(names := names or known) > 1:
        cause = f"areas {listed(names)} cannot be averaged without their sizes"
        raise InputError(cause, "Give --sizes FILE, with columns area and area_km2, or choose one with --area.")
    return Strata(area_of, {names[0]: 1.0}, left_out, weight_of, weights)


def in_order(areas: Iterable[str]) -> list[str]:
    """Distinct names, with 2 before 10."""
    return sorted(set(areas), key=lambda name: (len(name), name))


def _area_name(text: str) -> str:
    name = text.strip().upper().removesuffix(".0")
    return str(int(name)) if name.isdecimal() else name


def _areas(path: Path, missing: Collection[str]) -> dict[str, str]:
    table = read_table(path, expect=[])
    names = ["" if code(name) in missing else _area_name(name) for name in table.text(_column(table, _AREA))]
    area_of = _lookup(table, _RECTANGLE, rectangle_name, names)
    if not (area_of := {rectangle: area for rectangle, area in area_of.items() if area not in ("", "-9")}):
        raise InputError("no rectangle has an area", "Fill in the column of areas.", file=path)
    return area_of


def _sizes(
    path: Path, chosen: Sequence[str], known: Sequence[str], missing: Collection[str], decimal: str | None
) -> dict[str, float]:
    amounts = _amounts(path, _AREA, _area_name, "area_km2", missing, decimal)
    sizes = {area: size for area, size in amounts.items() if size}
    if absent := [name for name in chosen if name not in sizes]:
        raise InputError(f"area {listed(absent)} has no size above 0", "Add it, or leave the area out.", file=path)
    if not sizes.keys() & known:
        raise InputError("no area of --areas has a size above 0", f"Their names are {listed(known)}.", file=path)
    return {name: sizes[name] for name in chosen or in_order(sizes)}


def _amounts(
    path: Path,
    labels: Sequence[str],
    tidy: Callable[[str], str],
    column: str,
    missing: Collection[str],
    decimal: str | None,
) -> dict[str, float]:
    """A column of sizes or weights, by label."""
    table = read_table(path, expect=[column], decimal=decimal)
    amounts = np.where([code(cell) in missing for cell in table.text(column)], np.nan, table.numbers(column))
    if (wrong := ~(amounts >= 0)).any():
        row = int(wrong.argmax())
        cause = "the value is missing" if np.isnan(amounts[row]) else f"the value is {amounts[row]:g}"
        raise table.error(row, column, cause, f"It must be a number of at least 0.{_units_hint(row)}")
    return _lookup(table, labels, tidy, amounts.tolist())


def _lookup(table: Table, labels: Sequence[str], tidy: Callable[[str], str], values: Sequence[Any]) -> dict[str, Any]:
    column = _column(table, labels)
    found: dict[str, Any] = {}
    for row, (label, value) in enumerate(zip(map(tidy, table.text(column)), values, strict=True)):
        if not label:
            raise table.error(row, column, "the name is missing", f"Give it, or remove the row.{_units_hint(row)}")
        if found.setdefault(label, value) != value:
            raise table.error(row, column, f"{label} has both {found[label]} and {value}", "Give it one row.")
    return found


def _units_hint(row: int) -> str:
    return " If this is a row of units, remove it." if row == 0 else ""


def _column(table: Table, spellings: Sequence[str]) -> str:
    """The first of a column's spellings that the table has."""
    name = next((name for name in spellings if name in table), spellings[0])
    table.require(name)
    return name
