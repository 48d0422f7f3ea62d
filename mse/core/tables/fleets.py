"""The columns of a catch table that are added up, and those among them that must not be."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.tables.cells import key
from mse.core.tables.names import is_no_catch, numbers_the_rows
from mse.core.tables.table import Table

ROUNDING = 0.01  # a total may be this far from the sum of its parts
FEW_FLEETS, MOST_FLEETS = 10, 50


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


def parts_of(catch: Floats, columns: Mapping[str, Floats]) -> list[str]:
    """The columns that add up to the catch in most of their years: any of a few, or neighbours among many."""
    with np.errstate(all="ignore"):
        shares = {name: np.nan_to_num(values[catch > 0] / catch[catch > 0]) for name, values in columns.items()}
    names = [name for name, share in shares.items() if share.any() and np.median(share[share != 0]) <= 1 + ROUNDING]
    best: Sequence[str] = ()
    least = np.inf
    for size in range(1, min(len(names), MOST_FLEETS) + 1):
        runs = (names[at : at + size] for at in range(len(names) - size + 1))
        for group in combinations(names, size) if len(names) <= FEW_FLEETS else runs:
            total = np.sum([shares[name] for name in group], axis=0)
            gaps = np.minimum(np.abs(total[total != 0] - 1), 2 * ROUNDING)
            # A small index would fit within any sum's rounding, so a further column must halve the gap.
            if len(gaps) > 2 and (gaps <= ROUNDING).mean() > 0.5 and gaps.mean() < least / 2 - 1e-12:
                best, least = group, gaps.mean()
    return [*best, *parts_of(catch, {name: columns[name] for name in names if name not in best})] if best else []


def _sum_among(fleets: dict[str, Floats]) -> list[str]:
    """The column, if any, that in most years equals the sum of all the others, or of some that stand next to it."""
    values, gaps = np.array(list(fleets.values())), {}
    for at, (name, own) in enumerate(fleets.items()):
        before, after = values[:at][::-1].cumsum(axis=0), values[at + 1 :].cumsum(axis=0)
        for parts in (values.sum(axis=0) - own, *before[1:], *after[1:]):
            if (both := (own > 0) & (parts > 0)).sum() > 1:
                gaps[float(np.median(np.abs(parts[both] / own[both] - 1)))] = name
    return [gaps[min(gaps)]] if gaps and min(gaps) <= ROUNDING else []
