"""Numbers, written to the precision that their errors support."""

import math


def has_error(value: float, error: float) -> bool:
    """Whether an error is more than the noise of the arithmetic."""
    return error > 1e-9 * abs(value)


def decimals(value: float, error: float) -> int:
    """The places to keep: down to the error's first digit, or its second if that is a 1. With no error, four digits."""
    if math.isfinite(error) and has_error(value, error):
        return min(-math.floor(math.log10(error / 2)), 12)
    return 3 - math.floor(math.log10(abs(value))) if value and math.isfinite(value) else 0


def rounded(value: float, error: float = 0.0) -> str:
    """A value alone."""
    places = decimals(value, error)
    if not has_error(value, error):
        return _written(value, max(places, 0)).rstrip("0").rstrip(".") if places > 0 else _written(value, 0)
    return _written(value, places)


def as_percentage(share: float, error: float) -> str:
    """With the digits that `rounded` would give the share."""
    return f"{rounded(100 * share, 100 * error)}%"


def with_error(value: float, error: float) -> str:
    """A value ± its error, or alone if it has none."""
    if not has_error(value, error):
        return rounded(value)
    return f"{rounded(value, error)} ± {_written(error, decimals(value, error))}"


def _written(number: float, places: int) -> str:
    """A tie goes away from zero, whatever its last bits, so that one value is written one way everywhere."""
    return f"{round(float(number) * (1 + 1e-14), places) + 0.0:,.{max(places, 0)}f}"
