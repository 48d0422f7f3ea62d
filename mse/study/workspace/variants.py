"""A stock's variants: `[variants.NAME]` tables, and the cells of its `[grid]`."""

from collections.abc import Collection, Mapping

from mse.core.errors import InputError
from mse.study.workspace.grids import GridCell, grid_cells
from mse.study.workspace.overrides import Table

BASE, POOLED = "base", "pooled"


def list_variants(stock: Table, keys: Collection[str]) -> dict[str, GridCell]:
    """Each variant, by name. `keys` are those that the stock's family has."""
    named = stock.get("variants", {})
    if not isinstance(named, Mapping):
        raise InputError("is not a table", "Write it as [variants].", place="variants")
    for name, table in named.items():
        if name in (BASE, POOLED) or not isinstance(table, Mapping):
            remedy = f"Write [variants.NAME], with a name other than {BASE} and {POOLED}."
            raise InputError("cannot be a variant", remedy, place=f"variants.{name}")
    crossed = grid_cells(stock.get("grid", {}), keys)
    for name in named.keys() & crossed.keys():
        raise InputError("is also the name of a variant of the grid", "Rename it.", place=f"variants.{name}")
    return {BASE: GridCell({}), **{name: GridCell(table) for name, table in named.items()}, **crossed}
