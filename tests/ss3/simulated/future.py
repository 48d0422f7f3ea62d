"""The stock under a catch limit, with recruits exactly on their curve."""

from dataclasses import dataclass

import numpy as np

from .dynamics import available, curve, fishing_mortality, mortality, reported_f, run_year
from .history import by_fleet, simulate
from .schedules import schedule


@dataclass
class Projection:
    """Arrays run over `years`, from the one after the history. Catches are tonnes, by fleet name."""

    years: np.ndarray
    ssb: np.ndarray
    biomass: np.ndarray
    recruits: np.ndarray
    f: np.ndarray
    dead: dict[str, np.ndarray]
    kept: dict[str, np.ndarray]


def limit_shares(design, recent, value, allocation):
    """The limit's shares by season and fleet."""
    catch = sum(step.catch[value] for step in recent)
    for i, fleet in enumerate(design.fishing_fleets):
        if fleet.bycatch:
            catch[:, i] = 0
        elif allocation is not None:
            seasons = catch[:, i] if catch[:, i].any() else np.array(design.durations)
            catch[:, i] = allocation.get(fleet.name, 0.0) * seasons / seasons.sum()
    return catch / catch.sum()


def capped(design, rates, season, f):
    if not design.pope:
        greatest = rates.taken["dead_n"][season, : len(f)].max(axis=(1, 2))
        return np.minimum(f, 3 / (design.durations[season] * greatest))
    worst = fishing_mortality(design, rates, season, f).max(axis=(1, 2))
    return f * [0.95 / max(worst[design.area_of(fleet)], 0.95) for fleet in design.fishing_fleets]


def solve_f(design, rates, season, numbers, catch, value, bycatch_f):
    f = np.zeros(len(catch))
    for _ in range(5000):
        _, exposure = mortality(design, rates, season, f)
        per_f = available(design, rates, season, numbers * exposure, value)
        wanted = [bycatch_f[i] if x.bycatch else catch[i] / per_f[i] for i, x in enumerate(design.fishing_fleets)]
        before, f = f, capped(design, rates, season, np.array(wanted))
        if np.abs(f - before).max() < 1e-13:
            return f
    raise ArithmeticError("F did not converge.")


def project(design, limit, years, limit_on="dead", allocation=None):
    """Take `limit` tonnes, which is one number or one for each year, for a number of `years`."""
    past, value = simulate(design), {"dead": "dead_w", "kept": "kept_w"}[limit_on]
    recent = past.steps[: len(design.years)][-3:]
    split, recent_f = limit_shares(design, recent, value, allocation), np.mean([step.f for step in recent], axis=0)
    rates, shares = schedule(design, design.last_year + 1), schedule(design, design.first_year - 3).shares

    numbers, last_class = recent[-1].survivors, recent[-1].recruits * schedule(design, design.last_year).shares
    steps = []
    for tonnes in np.broadcast_to(limit, years):

        def fishing(season, numbers, tonnes=tonnes):
            return solve_f(design, rates, season, numbers, tonnes * split[season], value, recent_f[season])

        step = run_year(design, rates, numbers, last_class, shares, lambda ssb: curve(design, ssb, past.ssb0), fishing)
        numbers, last_class = step.survivors, step.recruits * shares
        steps.append(step)
    return Projection(
        years=design.last_year + 1 + np.arange(years),
        ssb=np.array([step.ssb.sum() for step in steps]),
        biomass=np.array([(step.numbers[0] * rates.weight[0]).sum() for step in steps]),
        recruits=np.array([step.recruits for step in steps]),
        f=np.array([reported_f(design, rates, step) for step in steps]),
        dead=by_fleet(design, steps, "dead_w"),
        kept=by_fleet(design, steps, "kept_w"),
    )
