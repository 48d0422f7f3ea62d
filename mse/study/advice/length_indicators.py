"""What real lengths show in each year: ICES's mean length, and LB-SPR."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mse.control.lbspr import Lbspr
from mse.control.mean_length import (
    ICES_M_OVER_K,
    LC_YEARS,
    check_levels,
    first_capture,
    length_at_f_equal_m,
    mean_above,
)
from mse.core.lengths import check_unit
from mse.core.settings import NonNegative, parse
from mse.core.tables.lengths import LengthTable

HIGH_F_OVER_M, HIGH_SL50 = 5, 0.85  # the second is a share of Linf
LOW_F_OVER_M = 0.01
FEW_FISH = 50


class _Given(Lbspr):
    lc: NonNegative | None = None


def length_indicators(table: LengthTable, given: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each year, with the columns that the `given` biology allows. Remarks are in its `attrs`."""
    settings, axis, numbers = parse(_Given, {"kind": "lbspr", **given}), table.axis, table.numbers
    notes, warnings, lc = list(table.notes), list(table.warnings), settings.lc
    if settings.linf:
        check_unit(axis, numbers, table.years, settings.linf, "linf")
    if lc is None:
        lc = float(first_capture(axis, numbers[None], LC_YEARS)[0])
        notes.append(f"Lc is {lc:g}, from the lengths of {_years(table.years[-LC_YEARS:])}.")
    check_levels(axis, numbers, lc, settings.linf, None, prefix="")
    found = pd.DataFrame({"number": numbers.sum(axis=1)}, pd.Index(table.years, name="year"))
    found["mean_length"], reference = mean_above(axis, numbers[None], lc)[0], None
    if settings.linf:
        reference = float(length_at_f_equal_m(lc, settings.linf))
        found["f"] = found.mean_length / reference
        notes.append(f"f is the mean length from Lc up, over L_F=M: {reference:g}, at ICES's M/K of {ICES_M_OVER_K}.")
    if settings.l50 or settings.l95:
        settings.check(axis, prefix="")
        found = found.assign(**settings.fit(axis, numbers))
        warnings += _on_the_fits(found, settings)
    else:
        lacking = ", ".join(key for key in settings.biology if not getattr(settings, key))
        notes.append(f"For LB-SPR, give {lacking}.")
    found.attrs.update(lc=lc, reference_length=reference, notes=notes, warnings=warnings)
    return found


def doubts_on_lbspr(estimates: Mapping[str, Any], linf: float) -> dict[str, Any]:
    """Each reason to doubt a fit, and whether or where it holds. The levels are ours."""
    return {
        f"F/M is above {HIGH_F_OVER_M}, which suggests that Linf is too high, or that large fish escape the gear": (
            estimates["f_over_m"] > HIGH_F_OVER_M
        ),
        "F/M is about zero, which suggests that Linf is too low or M/K too high": estimates["f_over_m"] < LOW_F_OVER_M,
        f"SL50 is above {HIGH_SL50:.0%} of Linf, so F/M is poorly known": estimates["sl50"] > HIGH_SL50 * linf,
    }


def _on_the_fits(found: pd.DataFrame, settings: Lbspr) -> Iterator[str]:
    assert settings.linf
    doubts = {
        "LB-SPR found no fit. It needs fish in several classes": found.spr.isna(),
        f"there are fewer than {FEW_FISH} fish. If those are counts, LB-SPR is poorly known": found.number < FEW_FISH,
        **doubts_on_lbspr(found, settings.linf),
    }
    for text, holds in doubts.items():
        if holds.any():
            yield f"In {_years(found.index[holds])}, {text}."


def _years(years: Any) -> str:
    is_a_run = len(years) > 2 and (np.diff(years) == 1).all()
    return f"{years[0]} to {years[-1]}" if is_a_run else ", ".join(map(str, years))
