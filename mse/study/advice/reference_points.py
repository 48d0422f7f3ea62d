"""FMSY with its range, F05 and Flim, read from the curves of long-run yield and risk against F."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.core.arrays import Floats
from mse.core.model import Remark
from mse.study.advice.long_run import RESAMPLES, Fishing, LongRun, Outcome

POINTS = ["point", "value", "mc_se"]
CURVES = ["curve", "f", "median_yield", "median_yield_mc_se", "risk", "risk_mc_se", "median_ssb", "capped"]
RANGE_SHARE = 0.95  # of the greatest yield
RISKS = {"F05": 0.05, "Flim": 0.5}
FIRST_F = 0.005  # the k-th F that is tried is this times k squared
HALVINGS = 2  # of the steps in which a point lies
FAR_SIDE = 0.85  # of the greatest yield, below which no higher F is tried
OFTEN_CAPPED = 0.05

Curve = dict[float, Outcome]


@dataclass(frozen=True, eq=False)
class ReferencePoints:
    """`points` has each `value` and its `mc_se` by name, and `curves` a row for each F that was simulated."""

    points: pd.DataFrame
    curves: pd.DataFrame = field(repr=False)
    settings: Mapping[str, Any] = field(repr=False)
    units: str
    warnings: list[str]
    notes: list[str] = field(repr=False)
    folder: Path
    figure: Path | None = field(repr=False, default=None)

    def to_dict(self) -> dict[str, Any]:
        """What `mse reference-points --json` prints. A number that was not found is None."""
        points, curves = (each.astype(object).where(each.notna(), None) for each in (self.points, self.curves))
        plain = {name: getattr(self, name) for name in ("settings", "units", "warnings", "notes")}
        return {"points": points.to_dict("index"), "curves": curves.to_dict("records"), **plain}


def find_points(run: LongRun) -> tuple[pd.DataFrame, pd.DataFrame, list[Remark]]:
    """The points, the curves that they were read from, and what qualifies them."""
    options = run.options
    curves = {"FMSY": _trace(run, Fishing(options.f_cv, 0), _yield_has_fallen, _near_yield_points)}
    *of_yield, msy = _in_each_sample(curves["FMSY"], _yield_points).T
    found = dict(zip(("FMSY", "FMSY_lower", "FMSY_upper"), of_yield, strict=True))
    sources = dict.fromkeys(found, "FMSY")
    if options.b_lim:
        for name, fishing in (("F05", Fishing(options.f_cv, options.trigger or 0)), ("Flim", Fishing(0, 0))):
            curves[name], found[name] = _risk_point(run, fishing, RISKS[name])
            sources[name] = name
    remarks = [each for name, curve in sources.items() for each in _doubts(name, found[name], curves[curve])]
    if options.b_lim:
        found |= {f"{name}_capped": np.minimum(found[name], found["F05"]) for name in list(found)[:3]}
    found["MSY"] = msy if np.isfinite(found["FMSY"][0]) else np.full(msy.shape, np.nan)
    points = pd.DataFrame([(name, *_with_error(values)) for name, values in found.items()], columns=POINTS)
    rows = [
        (name, f, *_with_error(each.median_yield), *_with_error(each.risk), each.median_ssb, each.capped)
        for name, curve in curves.items()
        for f, each in curve.items()
    ]
    return points.set_index("point"), pd.DataFrame(rows, columns=CURVES), remarks


def _trace(
    run: LongRun, fishing: Fishing, is_enough: Callable[[Curve], bool], wanted: Callable[[Curve], list[float]]
) -> Curve:
    """Raise F until the curve is long enough, then halve the steps that hold the `wanted` values of F."""
    curve, most = {}, run.options.f_max
    for step in range(math.ceil(math.sqrt(most / FIRST_F)) + 1):
        f = min(round(FIRST_F * step**2, 6), most)
        curve[f] = run.outcome(fishing, f)
        if is_enough(curve):
            break
    for _ in range(HALVINGS):
        rates = np.array(list(curve))
        ends = {int(np.searchsorted(rates, f)) for f in wanted(curve) if 0 < f <= rates[-1]}
        added = [round(float(rates[end - 1] + rates[end]) / 2, 6) for end in ends]
        curve = {f: run.outcome(fishing, f) for f in sorted([*curve, *added])}
    return curve


def _yields(curve: Curve, sample: int) -> Floats:
    return np.array([each.median_yield[sample] for each in curve.values()])


def _yield_has_fallen(curve: Curve) -> bool:
    yields = _yields(curve, 0)
    return bool(yields[-1] < FAR_SIDE * yields.max())


def _near_yield_points(curve: Curve) -> list[float]:
    """The ends of the range, and of the steps to and from the best F."""
    best = int(_yields(curve, 0).argmax())
    return [*_yield_points(curve, 0)[1:3], *list(curve)[best : best + 2]]


def _yield_points(curve: Curve, sample: int) -> list[float]:
    """FMSY, the ends of its range, and MSY. The peak is that of a parabola through the best F and its neighbours."""
    rates, yields = np.array(list(curve)), _yields(curve, sample)
    best = int(yields.argmax())
    if best in (0, len(rates) - 1):
        return [math.inf if best else -math.inf, math.nan, math.inf if best else math.nan, math.nan]
    parabola = np.polyfit(rates[best - 1 : best + 2], yields[best - 1 : best + 2], 2)
    f_msy = -parabola[1] / (2 * parabola[0])
    msy = float(np.polyval(parabola, f_msy))
    upper = _crossing(rates[best:], -yields[best:], -RANGE_SHARE * msy)
    return [f_msy, _crossing(rates, yields, RANGE_SHARE * msy), upper, msy]


def _risk_point(run: LongRun, fishing: Fishing, level: float) -> tuple[Curve, Floats]:
    def is_enough(curve: Curve) -> bool:
        return bool(curve[max(curve)].risk.min() > level)

    def read(curve: Curve, sample: int) -> list[float]:
        return [_crossing(np.array(list(curve)), np.array([each.risk[sample] for each in curve.values()]), level)]

    curve = _trace(run, fishing, is_enough, lambda curve: read(curve, 0))
    return curve, _in_each_sample(curve, read)[:, 0]


def _in_each_sample(curve: Curve, read: Callable[[Curve, int], list[float]]) -> Floats:
    return np.array([read(curve, sample) for sample in range(1 + RESAMPLES)])


def _crossing(rates: Floats, values: Floats, level: float) -> float:
    """The F at which the values first pass a level, between neighbours. It is infinite if that is off either end."""
    past = np.flatnonzero(values > level)
    if not past.size or past[0] == 0:
        return -math.inf if past.size else math.inf
    around = slice(past[0] - 1, past[0] + 1)
    return float(np.interp(level, values[around], rates[around]))


def _with_error(values: Floats) -> tuple[float, float]:
    """The replicates' value, and the spread of their resamples' if each has one."""
    if not np.isfinite(values[0]):
        return math.nan, math.nan
    return float(values[0]), float(np.std(values[1:] - values[0], ddof=1)) if np.isfinite(values).all() else math.nan


def _doubts(name: str, values: Floats, curve: Curve) -> list[Remark]:
    f = values[0]
    if f == math.inf:
        text = f"{name} is above {max(curve):g}, the highest F that was tried, or there is none. See f_max."
    elif f == -math.inf and name in RISKS:
        text = f"There is no {name}: with no fishing, SSB is under b_lim in {curve[0].risk[0]:.1%} of years."
    elif not math.isfinite(f):
        text = f"There is no {name}, because the median yield has no peak among the values of F that were tried."
    elif (capped := np.interp(f, list(curve), [each.capped for each in curve.values()])) > OFTEN_CAPPED:
        text = f"At {name} the stock's cap on F holds the catch back in {capped:.0%} of years, so the true F is lower."
    elif not np.isfinite(values).all():
        text = f"{name} has no Monte Carlo error, because some resamples of the replicates have no such point."
    else:
        return []
    return [Remark(text, warning=True)]
