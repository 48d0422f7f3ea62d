"""ICES's table of catch options: what the forecast expects of the advice, and of the usual alternatives to it."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from mse.control.ices_advice import IcesAdvice
from mse.core.forecast import Forecast
from mse.core.management import Rule
from mse.core.model import Remark
from mse.study.advice.replay import Decision

OPTIONS = ["option", "catch", "f", "next_ssb", "ssb_change", "limit_change", "chance_below_b_lim"]
MOST_F = 2.0  # that is searched for a catch or a spawning biomass


class _Outlook:
    """A forecast of one replicate, in plain numbers. The next SSB is the first that the year's catch bears on."""

    def __init__(self, forecast: Forecast, estimated_ssb: float) -> None:
        self._forecast, self._estimated_ssb = forecast, estimated_ssb
        self.ssb = self._spawnings(0.0)[0]

    def _spawnings(self, catch: float) -> tuple[float, float]:
        """A forecast that is no `EstimatedStock` may be able to look only one year on."""
        forecast, taken = self._forecast, np.array([catch])
        if not hasattr(forecast, "spawnings"):
            return self._estimated_ssb, float(forecast.after(taken)["spawning_biomass"][0])
        before, affected = forecast.spawnings(taken)
        return before.item(), affected.item()

    def catch(self, f: float) -> float:
        return float(self._forecast.catch_at(np.array([f], dtype=float))[0])

    def next_ssb(self, catch: float) -> float:
        return self._spawnings(catch)[1]

    def chance_below(self, catch: float, level: float | None) -> float:
        if level is None or not hasattr(self._forecast, "chance_below"):
            return math.nan
        return np.asarray(self._forecast.chance_below(np.array([catch]), level)).item()

    def taking(self, catch: float) -> tuple[float, float]:
        """A catch and its F."""
        return catch, _f_where(lambda f: self.catch(f) - catch)

    def at(self, f: float) -> tuple[float, float]:
        return (self.catch(f) if math.isfinite(f) else math.nan), f

    def leaving(self, ssb: float) -> tuple[float, float]:
        return self.at(_f_where(lambda f: ssb - self.next_ssb(self.catch(f))))


def catch_options(rule: Rule, now: Decision, forecast: Forecast | None) -> tuple[pd.DataFrame, list[Remark]]:
    """The table and its notes. It is empty unless `ices_advice` has just been given an estimate."""
    if not isinstance(rule, IcesAdvice) or forecast is None or not now.estimate or now.failed_fit:
        return pd.DataFrame(columns=OPTIONS), []
    outlook = _Outlook(forecast, now.estimate["spawning_biomass"])
    rates = {
        "F = target": rule.target,
        "FMSY": rule.f_msy,
        "FMSY lower": rule.f_msy_lower,
        "FMSY upper": rule.f_msy_upper,
        "Fpa": rule.f_pa,
        "F = 0": 0.0,
        "F as now": now.estimate.get("fishing_mortality"),
    }
    levels = {"SSB = Blim": rule.b_lim, "SSB = trigger": rule.trigger}
    options = {"Advice": outlook.taking(now.advice)}
    options |= {name: outlook.at(f) for name, f in rates.items() if f is not None}
    options["Unchanged limit"] = outlook.taking(now.previous)
    options |= {name: outlook.leaving(level) for name, level in levels.items() if level}

    rows = []
    for name, (catch, f) in options.items():
        ssb = outlook.next_ssb(catch) if math.isfinite(f) else math.nan
        chance = outlook.chance_below(catch, rule.b_lim) if math.isfinite(f) else math.nan
        rows.append((name, catch, f, ssb, _change(ssb, outlook.ssb), _change(catch, now.previous), chance))
    notes = [
        f"The next SSB is that of the first spawning that the catch of {now.year} affects. Its change is from the "
        f"spawning before it, of {outlook.ssb:,.6g}."
    ]
    if unreached := [name for name, (_, f) in options.items() if math.isnan(f)]:
        notes.append(f"No F from 0 to {MOST_F:g} gives these catch options: {', '.join(unreached)}.")
    return pd.DataFrame(rows, columns=OPTIONS), [Remark(text) for text in notes]


def _f_where(rising: Callable[[float], float]) -> float:
    """The F at which a rising function is zero, or NaN if there is none."""
    from scipy.optimize import bisect

    return float(bisect(rising, 0, MOST_F, xtol=1e-10)) if rising(0) <= 0 <= rising(MOST_F) else math.nan


def _change(new: float, old: float) -> float:
    return new / old - 1 if old > 0 else math.nan
