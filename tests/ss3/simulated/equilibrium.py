"""The stock at a constant F, and the reference points."""

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from .dynamics import curve, fishing_mortality, mortality, move, reported_f, run_year, settlers
from .schedules import schedule


def steady_year(design, rates, f, recruits=1.0):
    """The year that repeats itself, with these recruits and F's by season and fleet."""
    seasons, last = range(len(design.seasons)), design.max_age
    survival = [np.exp(-mortality(design, rates, s, f[s])[0] * design.durations[s]) for s in seasons]
    year_class = recruits * rates.shares

    def a_year_later(fish, age, settle=True):
        for s in seasons:
            if settle and (age, s) in design.settling:
                fish = fish + settlers(design, year_class, age, s)[..., age]
            new_age = min(age + 1, last) if s == seasons[-1] else age
            fish = move(fish * survival[s][..., age], rates.moves[s, ..., new_age])
        return fish

    numbers = np.zeros((design.areas, *rates.m.shape))
    for age in range(last):
        numbers[..., age + 1] = a_year_later(numbers[..., age], age)

    # The plus group is its newcomers and its own survivors, wherever those were a year ago.
    staying = np.zeros((len(design.morphs), design.areas, design.areas))
    for source in range(design.areas):
        one = np.zeros_like(year_class)
        one[source] = 1
        staying[:, :, source] = a_year_later(one, last, settle=False).T
    for g in range(len(design.morphs)):
        numbers[:, g, last] = np.linalg.solve(np.eye(design.areas) - staying[g], numbers[:, g, last])
    return run_year(design, rates, numbers, year_class, rates.shares, lambda ssb: recruits, lambda s, n: f[s])


def steady_recruits(design, phi, ssb0):
    def surplus(recruits):
        return curve(design, recruits * phi, ssb0) / recruits - 1

    few = 1e-9 * design.r0
    return brentq(surplus, few, 100 * design.r0) if surplus(few) > 0 else 0.0


def reference_points(design, pattern, virgin_ssb):
    """The benchmarks under their labels in the report, for F's in proportion to `pattern`."""
    rates = schedule(design, design.first_year - 3)
    phi0 = steady_year(design, rates, 0 * pattern).ssb.sum()
    ssb0 = virgin_ssb if design.virgin_curve else design.r0 * phi0

    def at(multiplier):
        year = steady_year(design, rates, multiplier * pattern)
        phi = year.ssb.sum()
        recruits = steady_recruits(design, phi, ssb0)
        return {
            "SSB": recruits * phi,
            "SPR": phi / phi0,
            "annF": reported_f(design, rates, year),
            "Dead_Catch": recruits * year.catch["dead_w"].sum(),
            "Ret_Catch": recruits * year.catch["kept_w"].sum(),
        }

    heaviest = max(fishing_mortality(design, rates, s, f).max() for s, f in enumerate(pattern))
    most = (0.95 if design.pope else 3.0) / heaviest

    def where(name, value):
        return at(brentq(lambda multiplier: at(multiplier)[name] - value, 0, most, xtol=1e-10))

    if design.msy_proxy is None:
        grid = most * np.linspace(0, 1, 13) ** 2
        best = np.argmax([at(multiplier)["Dead_Catch"] for multiplier in grid])
        bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        msy = at(minimize_scalar(lambda x: -at(x)["Dead_Catch"], bounds=bounds, options={"xatol": 1e-8}).x)
    else:
        msy = where("SPR", design.msy_proxy)
    unfished, target = at(0.0)["SSB"], where("SPR", design.spr_target)
    return {
        "SSB_unfished": unfished,
        **{f"{name}_SPR": target[name] for name in ("SSB", "annF", "Dead_Catch")},
        **{f"{name}_MSY": value for name, value in msy.items()},
        "R0_for_SRR_bench": design.r0,
        "SSB_for_SRR_bench": ssb0,
    }
