"""What a robustness trial assumes, for the changes that a manager can be told in a few words."""

from collections.abc import Iterator
from typing import Any

from mse.core.wording import counted, listed, percent
from mse.report.content.plain import Plain
from mse.study.results.schema import StockInputs

LAST_STEP = 200  # a later start is a calendar year


def trials_named_in(plain: Plain, text: str) -> Iterator[str]:
    """A sentence for each trial that a text names, if all that it changes can be told."""
    for scope in plain.run.scopes.values():
        name = plain.model(scope.operating_model, scope.variant)
        if scope.set == "robustness" and name in text:
            parts = [_in_words(key, value) for key, value in _own_changes(plain, scope.stocks[0]).items()]
            if parts and all(parts):
                yield f"Under {name}, {listed(parts)}."


def _own_changes(plain: Plain, stock: StockInputs) -> dict[str, Any]:
    inherited = plain.run.archive.stock(stock.parent or "").overrides if stock.laid_over else {}
    return {key: value for key, value in stock.overrides.items() if inherited.get(key) != value}


def _in_words(key: str, value: Any) -> str:
    if key == "future.unreported" and value > 0:
        return f"a further {percent(value)} is caught and never reported"
    if key == "future.overcatch" and value != 1:
        return f"the catch is {percent(abs(value - 1))} {'over' if value > 1 else 'under'} the limit"
    if key.startswith("future.indices.") and key.endswith(".creep") and value > 0:
        return f"an index overstates the stock by {percent(value)} more each year"
    if key == "future.effort_creep" and value > 0:
        return f"the same effort catches {percent(value)} more each year"
    if key == "future.productivity" and isinstance(value, list | tuple) and len(value) == 1:
        return _shift(**value[0])
    return ""


def _shift(factor: float, start: int = 1, years: int | None = None, ramp: int = 1) -> str:
    if ramp > 1:
        return ""
    span = f" for {counted(years, 'year')}" if years else ""
    when = f"{start}" if start > LAST_STEP else f"year {start}"
    return f"productivity is {percent(abs(factor - 1))} {'higher' if factor > 1 else 'lower'}{span} from {when}"
