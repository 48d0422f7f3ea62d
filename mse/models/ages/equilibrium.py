"""Stocks under a constant F, and their reference points. F is the overall one, which multiplies the `pattern`."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.models.ages import equilibrium_kernels as kernels
from mse.models.ages.recruitment import curve_of
from mse.models.ages.schedules import DEAD_WEIGHT
from mse.models.ages.stocks import MOST_HARVESTED, Stocks

BISECTIONS = 40


class Equilibrium(NamedTuple):
    """`numbers`, by stock, area and cell, and `biomass` are those at the start of a year."""

    recruits: Floats
    numbers: Floats
    biomass: Floats
    spawning: Floats
    catch: Floats


def per_recruit(stocks: Stocks, f: Floats | float, counted: int = DEAD_WEIGHT) -> Equilibrium:
    """With one recruit a year."""
    return _follow(stocks, f, counted)[0]


def equilibrium(stocks: Stocks, f: Floats | float, counted: int = DEAD_WEIGHT) -> Equilibrium:
    """With the recruits that the curve sustains, which are none past the F that ends the stock."""
    each, recruits = _follow(stocks, f, counted)
    totals = (recruits * values for values in (each.biomass, each.spawning, each.catch))
    return Equilibrium(recruits, recruits[:, None, None] * each.numbers, *totals)


def _follow(stocks: Stocks, f: Floats | float, counted: int) -> tuple[Equilibrium, Floats]:
    rates = np.full(len(stocks), f, dtype=float)
    numbers, (spawning, catch, recruits) = kernels.per_recruit(
        stocks.schedules, stocks.layout, stocks.curve, rates, counted
    )
    return Equilibrium(np.ones(len(stocks)), numbers, stocks.biomass(numbers), spawning, catch), np.maximum(recruits, 0)


def with_steepness(
    stocks: Stocks, form: str, r0: Floats, steepness: Floats | float, shape: Floats | float = 0.0
) -> Stocks:
    """The stocks with a curve under which, unfished, they have `r0` recruits."""
    return replace(stocks, curve=curve_of(form, r0, r0 * per_recruit(stocks, 0.0).spawning, steepness, shape))


def highest_f(stocks: Stocks) -> Floats:
    """The overall F at which some fleet first meets its cap, or under Pope's equation some age is all but emptied."""
    max_f, pattern = stocks.schedules.max_f, stocks.schedules.pattern
    with np.errstate(divide="ignore"):
        highest = np.full(len(stocks), (max_f / pattern).min(axis=(1, 2)))
        for season in range(pattern.shape[1] if stocks.layout.pope else 0):
            highest = np.minimum(highest, MOST_HARVESTED / stocks.largest_share(pattern[:, season], season))
    return highest


def reference_points(stocks: Stocks, counted: int = DEAD_WEIGHT) -> dict[str, Floats]:
    """The unfished stock, and that with the greatest catch of a kind."""
    f = kernels.f_msy(stocks.schedules, stocks.layout, stocks.curve, highest_f(stocks), counted)
    unfished, best = equilibrium(stocks, 0.0), equilibrium(stocks, f, counted)
    at_msy = {"FMSY": f, "MSY": best.catch, "BMSY": best.biomass, "SSBMSY": best.spawning}
    return {"B0": unfished.biomass, "SSB0": unfished.spawning} | at_msy


def spr(stocks: Stocks, f: Floats | float) -> Floats:
    """Spawning output per recruit, as a share of the unfished."""
    return per_recruit(stocks, f).spawning / per_recruit(stocks, 0.0).spawning


def f_at_spr(stocks: Stocks, share: Floats | float) -> Floats:
    """The F that leaves a share of the unfished spawning output per recruit."""
    wanted = share * per_recruit(stocks, 0.0).spawning
    return least_f(stocks, lambda f: per_recruit(stocks, f).spawning <= wanted)


def least_f(stocks: Stocks, is_enough: Callable[[Floats], np.ndarray]) -> Floats:
    """Each stock's least overall F that is enough, by bisection, or its highest if none is."""
    low, high = np.zeros(len(stocks)), highest_f(stocks)
    for _ in range(BISECTIONS):
        enough = is_enough(middle := (low + high) / 2)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high
