"""The columns of a catch table that are added up, and those among them that must not be."""

from collections.abc import Sequence

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.tables.cells import key
from mse.core.tables.names import is_no_catch, numbers_the_rows
from mse.core.tables.table import Table

ROUNDING = 0.01  # a total may be this far from the sum of its parts


def addends(text: str) -> list[str]:
    """The names in `trawl + line`."""
    return [name.strip() for name in text.split(" + " if " + " in text else "+")]


def setting(names: Sequence[str]) -> str:
    """How a user says which columns are the catch."""
    return f'columns.catch = "{" + ".join(names)}"'


def check_fleets(table: Table, names: Sequence[str]) -> None:
    """Refuse to add up columns unless each could be a catch of its own."""
    faults = {name: "is not named like a catch" for name in names if is_no_catch(name)}
    values = {name: table.numbers(name) for name in names if name not in faults}
    faults |= {name: "looks like row numbers" for name in values if numbers_the_rows(name, values[name])}
    fleets = {name: np.nan_to_num(values[name]) for name in values if name not in faults}
    totals = [name for name in fleets if "total" in key(name) or key(name) in ("all", "sum", "tot")]
    totals = (totals or _sum_among(fleets)) if len(fleets) > 1 else []
    faults |= dict.fromkeys(totals, "looks like a sum already")
    if not faults:
        return
    cause = "the catch columns are summed, but " + " and ".join(f"'{name}' {why}" for name, why in faults.items())
    choices = [totals[-1:], [name for name in names if name not in faults]]
    examples = " or ".join(setting(choice) for choice in choices if choice) or setting(["ITS NAME"])
    remedy = f'Say which to use, as in {examples} (with `mse new`, --column "catch=...").'
    raise InputError(cause, remedy, file=table.path)


def _sum_among(fleets: dict[str, Floats]) -> list[str]:
    """The column, if any, that in most years equals the sum of all the others, or of some that stand next to it."""
    values, gaps = np.array(list(fleets.values())), {}
    for at, (name, own) in enumerate(fleets.items()):
        before, after = values[:at][::-1].cumsum(axis=0), values[at + 1 :].cumsum(axis=0)
        for parts in (values.sum(axis=0) - own, *before[1:], *after[1:]):
            if (both := (own > 0) & (parts > 0)).sum() > 1:
                gaps[float(np.median(np.abs(parts[both] / own[both] - 1)))] = name
    return [gaps[min(gaps)]] if gaps and min(gaps) <= ROUNDING else []
