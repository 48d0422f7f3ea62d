"""CMSY+: the pairs of r and K that could have given the catches, and left the stock inside stated ranges."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from mse.core.arrays import Bools, Floats, Ints
from mse.core.errors import InputError
from mse.core.fit import Fit, Interval
from mse.core.observations import Observations
from mse.core.settings import Prior
from mse.models.production import cmsy_kernels
from mse.models.production.cmsy_kernels import CATCH_SD, COLLAPSE, DEPENSATION, GROWTH_SD
from mse.models.production.cmsy_settings import CatchOnly, CatchOnlyPriors
from mse.models.production.stocks import Stocks, summarise

SHAPE, BMSY_OVER_K = 2.0, 0.5
SMOOTHING_SD, SMOOTHING_REACH = 1.112, 4  # years
CORRELATION = -0.607  # of ln r and ln K
STARTS = 11
FEW_PAIRS = 200
MOST_DRAWS = 12_000  # of the kept paths, for an operating model
PAIRS_AT_ONCE, ENDS_AT_ONCE = 1000, 250_000  # these bound the memory that is used


@dataclass(frozen=True)
class Viable:
    """The viable pairs in the order drawn, and their kept `paths` by year. `pair` says whose each path is."""

    r: Floats
    k: Floats
    paths: Floats
    pair: Ints

    def first(self, pairs: int) -> "Viable":
        """Some of the pairs, which are as random a sample as all of them."""
        theirs = self.pair < pairs
        return Viable(self.r[:pairs], self.k[:pairs], self.paths[theirs], self.pair[theirs])


def smoothed(catch: Floats) -> Floats:
    """Catches, by year on the last axis, under a normal kernel that is rescaled at the ends."""
    years = catch.shape[-1]
    total, weights, reach = np.zeros(catch.shape), np.zeros(years), min(SMOOTHING_REACH, years - 1)
    for gap in range(-reach, reach + 1):
        weight, low, high = math.exp(-((gap / SMOOTHING_SD) ** 2) / 2), max(-gap, 0), min(years - gap, years)
        total[..., low:high] += weight * catch[..., low + gap : high + gap]
        weights[low:high] += weight
    return total / weights


def k_prior(priors: CatchOnlyPriors, smooth_catch: Floats) -> Prior:
    """The prior that was given, or else the range that follows from the largest catch and the range of r."""
    if priors.K:
        return priors.K
    assert priors.r.range
    inner = smooth_catch[3:-3]
    scale = (inner if inner.any() else smooth_catch).max() / (sum(priors.r.range) / 2)
    return Prior(range=(2 * scale, (10 if priors.final_depletion.middle > 0.5 else 6) * scale))


def find_viable(settings: CatchOnly, first_year: int, catch: Floats) -> Viable:
    """Run the filter on one catch series."""
    priors, smooth, rng = settings.priors, smoothed(catch), np.random.default_rng(settings.seed)
    on_k = k_prior(priors, smooth)
    z, other = rng.standard_normal((2, settings.pairs))
    r = np.exp(priors.r.log_median + priors.r.log_sd * z)
    k = np.exp(on_k.log_median + on_k.log_sd * (CORRELATION * z + math.sqrt(1 - CORRELATION**2) * other))
    starts, ranges = np.linspace(*priors.initial_depletion.range, STARTS), _ranges(priors, first_year, catch.size)
    limits, losses = np.tile([COLLAPSE, np.inf], (catch.size, 1)), np.zeros((catch.size, 2), dtype=np.int64)
    for t, (_, (low, high)) in ranges.items():
        limits[t] = max(low, COLLAPSE), high
    paths, owners = [], []
    for at in range(0, settings.pairs, PAIRS_AT_ONCE):
        some = slice(at, at + PAIRS_AT_ONCE)
        kept, pairs = cmsy_kernels.search(rng, r[some], k[some], starts, smooth, limits, losses)
        paths.append(kept.copy())
        owners.append(at + pairs)
    viable, pair = np.unique(np.concatenate(owners), return_inverse=True)
    if not viable.size:
        raise _no_viable_pair(losses, ranges, first_year)
    return Viable(r[viable], k[viable], np.concatenate(paths), pair)


Ranges = dict[int, tuple[str, tuple[float, float]]]


def _ranges(priors: CatchOnlyPriors, first_year: int, years: int) -> Ranges:
    """The key and the range of each year that has one. In data that end too soon, the last year is the final one."""
    middle, final = priors.intermediate_depletion, priors.final_depletion
    last = min(final.year - first_year, years - 1) if final.year else years - 1
    ranges = {last: ("final_depletion", final.range)}
    if middle and middle.year - first_year < last:
        ranges[middle.year - first_year] = ("intermediate_depletion", middle.range)
    return ranges


def _no_viable_pair(losses: Ints, ranges: Ranges, first_year: int) -> InputError:
    t = int(np.flatnonzero(losses.any(axis=1))[-1])
    cause = "CMSY+ found no viable pair of r and K"
    if t not in ranges:
        remedy = "Raise priors.r or priors.initial_depletion, or give a higher priors.K."
        return InputError(f"{cause}: the catches make every path collapse by {first_year + t}", remedy)
    (key, (low, high)), (below, above) = ranges[t], losses[t] / losses[t].sum()
    return InputError(
        f"{cause}: of the paths that reach {first_year + t}, {below:.0%} are below priors.{key} "
        f"({low:g} to {high:g}) and {above:.0%} are above it",
        "Widen or move that range, or change priors.r or priors.K.",
    )


def _quantiles(values: Floats, kept: Bools, *probabilities: float) -> list[Floats]:
    """Quantiles of the kept values in each row, as `np.quantile` gives them. NaN where none is kept."""
    ordered, count, rows = np.where(kept, values, np.inf), kept.sum(axis=1), np.arange(len(kept))
    ordered.sort(axis=1)
    ordered[count == 0, 0] = np.nan
    found = []
    for probability in probabilities:
        place = probability * np.maximum(count - 1, 0)
        low, high = ordered[rows, np.floor(place).astype(int)], ordered[rows, np.ceil(place).astype(int)]
        found.append(low + (high - low) * (place % 1))
    return found


def estimates(viable: Viable, kept: Bools) -> dict[str, tuple[Floats, ...]]:
    """The estimate, lower limit and upper limit of r, K and MSY, for each row of `kept`, a mask over the pairs."""
    r, most_r = _quantiles(viable.r, kept, 0.75, 0.9875)
    k, least_k = _quantiles(viable.k, kept, 0.25, 0.0125)
    least_r, most_k = r * (r / most_r), k * (k / least_k)
    inside = kept.copy()
    for values, least, most in ((viable.r, least_r, most_r), (viable.k, least_k, most_k)):
        inside &= (values >= least[:, None]) & (values <= most[:, None])
    inside = np.where(inside.any(axis=1, keepdims=True), inside, kept)  # a handful of pairs may leave none inside
    msy = _quantiles(viable.r * viable.k / 4, inside, 0.5, 0.025, 0.975)
    return {"r": (r, least_r, most_r), "K": (k, least_k, most_k), "MSY": tuple(msy)}


def fit_catch_only(settings: CatchOnly, names: tuple[str, ...], data: Observations) -> Fit:
    """The method's estimates, with its kept paths as the draws."""
    catch = data["catch"][0]
    viable, smooth = find_viable(settings, data.first_year, catch), smoothed(catch)
    stocks, pairs = _stocks(viable, smooth, names, data), viable.r.size
    warnings = ["The fit rests on its priors: CMSY+ reads no index, so its depletion follows priors.final_depletion."]
    if pairs < FEW_PAIRS:
        warnings.append(f"Only {pairs} pairs are viable, so the estimates are noisy. Raise assessment.pairs.")
    priors = {"r": settings.priors.r, "K": k_prior(settings.priors, smooth)}
    return summarise(
        stocks,
        data,
        quantities=_quantities(viable, smooth[-1]),
        method="catch-only filter (CMSY+)",
        diagnostics={"viable_pairs": pairs, "kept_paths": len(viable.paths)},
        effective_draws=min(len(viable.pair) ** 2 / (np.bincount(viable.pair) ** 2).sum(), stocks.r.size),
        priors={name: (math.exp(prior.log_median), prior.log_sd) for name, prior in priors.items()},
        warnings=warnings,
    )


def _quantities(viable: Viable, last_catch: float) -> dict[str, Interval]:
    found = estimates(viable, np.ones((1, viable.r.size), dtype=bool))
    found["H_MSY"] = tuple(value / SHAPE for value in found["r"])
    quantities = {name: Interval(estimate=e[0], lower=low[0], upper=high[0]) for name, (e, low, high) in found.items()}
    first, final, k = viable.paths[:, 0], viable.paths[:, -1], quantities["K"].estimate
    pressure = last_catch / (final * k) / quantities["H_MSY"].estimate
    by_path = {"P_first": first, "P_final": final, "B_first": first * k, "B_final": final * k}
    return quantities | {name: Interval.of(each) for name, each in (by_path | {"H_final_over_H_MSY": pressure}).items()}


def _stocks(viable: Viable, smooth_catch: Floats, names: tuple[str, ...], data: Observations) -> Stocks:
    """Kept paths, each with its own pair, the sigma that its noise amounts to, and the q that suit it."""
    chosen = np.linspace(0, len(viable.paths) - 1, min(len(viable.paths), MOST_DRAWS)).astype(int)
    r, k, ones = viable.r[viable.pair[chosen]], viable.k[viable.pair[chosen]], np.ones(chosen.size)
    stocks = Stocks(r, k, SHAPE * ones, DEPENSATION * ones, sigma=0 * ones, depletion=viable.paths[chosen])
    sigma = np.sqrt((stocks.process_errors(smooth_catch)[:, 1:] ** 2).mean(axis=1))
    return replace(stocks, sigma=sigma).scaled_to(names, data)


def carry_on(settings: CatchOnly, pairs: int, data: Observations) -> Floats:
    """Each replicate's estimates of r, K, MSY and its last year's depletion. NaN where no path is left.

    The paths up to the year of the final range, and their later noise, are the same for every replicate.
    """
    assert settings.priors.final_depletion.year
    catch, judged = data["catch"], data.through(settings.priors.final_depletion.year)["catch"]
    if (judged != judged[0]).any():
        remedy = "Give a year of the stock's real data."
        raise InputError("is a simulated year", remedy, place="estimator.priors.final_depletion.year")
    viable = _carried(settings, pairs, data.first_year, tuple(judged[0]))
    later = smoothed(catch)[:, judged.shape[1] - 1 : -1].copy()
    noise = np.random.default_rng([settings.seed, 1]).standard_normal((later.shape[1], 2, viable.pair.size))
    vigour = viable.r[viable.pair] * np.exp(GROWTH_SD * noise[:, 0])
    toll = np.exp(CATCH_SD * noise[:, 1]) / viable.k[viable.pair]
    start, rows = viable.paths[:, -1].copy(), max(ENDS_AT_ONCE // viable.pair.size, 1)
    ends = (cmsy_kernels.carry(start, vigour, toll, later[at : at + rows]) for at in range(0, len(later), rows))
    return np.concatenate([_of_survivors(viable, each) for each in ends], axis=1)


@lru_cache(maxsize=8)
def _carried(settings: CatchOnly, pairs: int, first_year: int, catch: tuple[float, ...]) -> Viable:
    return find_viable(settings, first_year, np.array(catch)).first(pairs)


def _of_survivors(viable: Viable, ends: Floats) -> Floats:
    first_paths = np.searchsorted(viable.pair, np.arange(viable.r.size))
    alive = ends > 0
    found = estimates(viable, np.logical_or.reduceat(alive, first_paths, axis=1))
    return np.array([found["r"][0], found["K"][0], found["MSY"][0], *_quantiles(ends, alive, 0.5)])
