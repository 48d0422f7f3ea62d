"""Lists, counts and labels, written out for sentences."""

from collections.abc import Iterable, Mapping

from mse.performance.criteria import Criterion
from mse.study.results.schema import StockInputs


def listed(names: Iterable[str], most: int = 6) -> str:
    """As "a, b and c", with any beyond `most` counted instead."""
    items = list(names)
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} others"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' if count != 1 else ''}"


def sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


def describe_criteria(criteria: Mapping[str, Criterion]) -> str:
    return " and ".join(f"{name} {criterion.describe().replace('equals', '=')}" for name, criterion in criteria.items())


def in_units(label: str, stocks: Iterable[StockInputs]) -> str:
    """A label with `{units}` filled in."""
    return label.replace("{units}", " or ".join(dict.fromkeys(stock.units for stock in stocks)))


def changes(stock: StockInputs) -> str:
    """What a variant overrides."""
    return ", ".join(f"{key} = {value}" for key, value in stock.overrides.items())
