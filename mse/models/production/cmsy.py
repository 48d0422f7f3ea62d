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
from mse.models.production.cmsy_kernels import COLLAPSE, DEPENSATION
from mse.models.production.cmsy_searches import FEWEST_PATHS, FIRST, NOISY, Search, next_search, smoothed
from mse.models.production.cmsy_settings import CatchOnly, CatchOnlyPriors
from mse.models.production.stocks import Stocks, summarise

SHAPE, BMSY_OVER_K = 2.0, 0.5
CORRELATION = -0.607  # of ln r and ln K
FEW_PAIRS = 200
MOST_DRAWS = 12_000  # of the kept paths, for an operating model
PAIRS_AT_ONCE, ENDS_AT_ONCE = 1000, 250_000  # these bound the memory that is used


@dataclass(frozen=True)
class Viable:
    """The viable pairs in a random order, and their kept `paths` by year. `pair` says whose each path is.

    `noisy` says which pairs come from a search with doubled noise.
    """

    r: Floats
    k: Floats
    paths: Floats
    pair: Ints
    noisy: Bools | bool = False
    searches: tuple[Search, ...] = (FIRST,)

    @property
    def noisy_paths(self) -> Bools:
        return np.broadcast_to(self.noisy, self.r.shape)[self.pair]

    def first(self, pairs: int) -> "Viable":
        """The first `pairs` pairs, which are a random sample of all."""
        theirs, noisy = self.pair < pairs, np.broadcast_to(self.noisy, self.r.shape)[:pairs]
        return Viable(self.r[:pairs], self.k[:pairs], self.paths[theirs], self.pair[theirs], noisy, self.searches)


def k_prior(priors: CatchOnlyPriors, smooth_catch: Floats) -> Prior:
    """The prior that was given, or else the range that follows from the largest catch and the range of r."""
    if priors.K:
        return priors.K
    assert priors.r.range
    inner = smooth_catch[3:-3]
    scale = (inner if inner.any() else smooth_catch).max() / (sum(priors.r.range) / 2)
    return Prior(range=(2 * scale, (10 if priors.final_depletion.middle > 0.5 else 6) * scale))


def find_viable(settings: CatchOnly, first_year: int, catch: Floats) -> Viable:
    """Run the filter on one catch series: once, or again and harder while it has kept few paths."""
    rng, ranges = np.random.default_rng(settings.seed), _ranges(settings.priors, first_year, catch.size)
    limits, losses = np.tile([COLLAPSE, np.inf], (catch.size, 1)), np.zeros((catch.size, 2), dtype=np.int64)
    for t, (_, (low, high)) in ranges.items():
        limits[t] = max(low, COLLAPSE), high
    made: list[Search] = []
    found: list[Viable] = []
    while search := next_search(made, kept := sum(len(each.paths) for each in found)):
        made.append(search)
        found.append(_search(search, settings, catch, limits, losses, rng))
    if kept < FEWEST_PATHS:
        raise _too_few_paths(kept, losses, ranges, first_year)
    return found[0] if len(found) == 1 else _pooled(found, rng)


def _search(
    search: Search, settings: CatchOnly, catch: Floats, limits: Floats, losses: Ints, rng: np.random.Generator
) -> Viable:
    priors, count = settings.priors, search.batches * settings.pairs
    on_k, smooth = k_prior(priors, smoothed(catch)), smoothed(catch, search.smoothing_sd)
    z, other = rng.standard_normal((2, count))
    r = np.exp(priors.r.log_median + priors.r.log_sd * z)
    k = np.exp(on_k.log_median + on_k.log_sd * (CORRELATION * z + math.sqrt(1 - CORRELATION**2) * other))
    starts = np.linspace(*priors.initial_depletion.range, search.starts)
    sds = search.start_sd, search.growth_sd, search.catch_sd
    paths, owners = [], []
    for at in range(0, count, PAIRS_AT_ONCE):
        some = slice(at, at + PAIRS_AT_ONCE)
        kept, pairs = cmsy_kernels.search(rng, r[some], k[some], starts, search.tries, sds, smooth, limits, losses)
        paths.append(kept.copy())
        owners.append(at + pairs)
    viable, pair = np.unique(np.concatenate(owners), return_inverse=True)
    return Viable(r[viable], k[viable], np.concatenate(paths), pair, search.is_noisy, (search,))


def _pooled(found: list[Viable], rng: np.random.Generator) -> Viable:
    """The pairs of several searches, shuffled so that the first of them stand for all."""
    counts = [each.r.size for each in found]
    r, k = np.concatenate([each.r for each in found]), np.concatenate([each.k for each in found])
    noisy, paths = np.repeat([each.noisy for each in found], counts), np.concatenate([each.paths for each in found])
    owners = np.concatenate([each.pair + sum(counts[:i]) for i, each in enumerate(found)])
    order = rng.permutation(r.size)
    pair = np.argsort(order)[owners]
    by_pair, searches = np.argsort(pair, kind="stable"), tuple(each.searches[0] for each in found)
    return Viable(r[order], k[order], paths[by_pair], pair[by_pair], noisy[order], searches)


Ranges = dict[int, tuple[str, tuple[float, float]]]


def _ranges(priors: CatchOnlyPriors, first_year: int, years: int) -> Ranges:
    """The key and the range of each year that has one. In data that end too soon, the last year is the final one."""
    middle, final = priors.intermediate_depletion, priors.final_depletion
    last = min(final.year - first_year, years - 1) if final.year else years - 1
    ranges = {last: ("final_depletion", final.range)}
    if middle and middle.year - first_year < last:
        ranges[middle.year - first_year] = ("intermediate_depletion", middle.range)
    return ranges


def _too_few_paths(kept: int, losses: Ints, ranges: Ranges, first_year: int) -> InputError:
    t = int(np.flatnonzero(losses.any(axis=1))[-1])
    found = f"too few viable paths ({kept}, where it needs {FEWEST_PATHS})" if kept else "no viable pair of r and K"
    cause = f"CMSY+ found {found}, even in its further searches"
    if t not in ranges:
        remedy = "Raise priors.r or priors.initial_depletion, or give a higher priors.K."
        lost = "every other path" if kept else "every path"
        return InputError(f"{cause}: the catches make {lost} collapse by {first_year + t}", remedy)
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
    stocks, pairs = _stocks(viable, names, data), viable.r.size
    warnings = ["The fit rests on its priors: CMSY+ reads no index, so its depletion follows priors.final_depletion."]
    if noisy := viable.noisy_paths.sum():
        warnings.append(
            f"Hardly any path suits the catches and the ranges, so CMSY+ doubled its noise, which gave {noisy:,} of "
            f"the {len(viable.paths):,} kept paths. They need unusual process errors or large errors in the catches. "
            "Check the ranges."
        )
    elif len(viable.searches) > 1:
        drawn = settings.pairs * sum(search.batches for search in viable.searches)
        warnings.append(f"The first search kept few paths, so CMSY+ searched further, among {drawn:,} pairs in all.")
    if pairs < FEW_PAIRS:
        warnings.append(f"Only {pairs} pairs are viable, so the estimates are noisy. Raise assessment.pairs.")
    priors = {"r": settings.priors.r, "K": k_prior(settings.priors, smooth)}
    return summarise(
        stocks,
        data,
        quantities=_quantities(viable, smooth[-1]),
        method="catch-only filter (CMSY+)",
        diagnostics={"viable_pairs": pairs, "kept_paths": len(viable.paths), "searches": len(viable.searches)},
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


def _stocks(viable: Viable, names: tuple[str, ...], data: Observations) -> Stocks:
    """Kept paths, each with its own pair, the sigma that its noise amounts to, and the q that suit it."""
    chosen = np.linspace(0, len(viable.paths) - 1, min(len(viable.paths), MOST_DRAWS)).astype(int)
    r, k, ones = viable.r[viable.pair[chosen]], viable.k[viable.pair[chosen]], np.ones(chosen.size)
    stocks = Stocks(r, k, SHAPE * ones, DEPENSATION * ones, sigma=0 * ones, depletion=viable.paths[chosen])
    usual, wider = (smoothed(data["catch"], search.smoothing_sd) for search in (FIRST, NOISY))
    smooth_catch = np.where(viable.noisy_paths[chosen, None], wider, usual)
    sigma = np.sqrt((stocks.process_errors(smooth_catch)[:, 1:] ** 2).mean(axis=1))
    return replace(stocks, sigma=sigma).scaled_to(names, data)


def project_paths(settings: CatchOnly, pairs: int, data: Observations) -> Floats:
    """Each replicate's estimates of r, K, MSY and its last year's depletion. NaN where no path is left.

    The paths up to the year of the final range, and their later noise, are the same for every replicate.
    """
    assert settings.priors.final_depletion.year
    catch, judged = data["catch"], data.through(settings.priors.final_depletion.year)["catch"]
    if (judged != judged[0]).any():
        remedy = "Give a year of the stock's real data."
        raise InputError("is a simulated year", remedy, place="estimator.priors.final_depletion.year")
    viable = _cached_viable(settings, pairs, data.first_year, tuple(judged[0]))
    later = smoothed(catch)[:, judged.shape[1] - 1 : -1].copy()
    noise = np.random.default_rng([settings.seed, 1]).standard_normal((later.shape[1], 2, viable.pair.size))
    growth_sd = np.where(viable.noisy_paths, NOISY.growth_sd, FIRST.growth_sd)
    catch_sd = np.where(viable.noisy_paths, NOISY.catch_sd, FIRST.catch_sd)
    per_capita_growth = viable.r[viable.pair] * np.exp(growth_sd * noise[:, 0])
    depletion_per_catch = np.exp(catch_sd * noise[:, 1]) / viable.k[viable.pair]
    start, rows = viable.paths[:, -1].copy(), max(ENDS_AT_ONCE // viable.pair.size, 1)
    ends = (
        cmsy_kernels.project(start, per_capita_growth, depletion_per_catch, later[at : at + rows])
        for at in range(0, len(later), rows)
    )
    return np.concatenate([_of_survivors(viable, each) for each in ends], axis=1)


@lru_cache(maxsize=8)
def _cached_viable(settings: CatchOnly, pairs: int, first_year: int, catch: tuple[float, ...]) -> Viable:
    return find_viable(settings, first_year, np.array(catch)).first(pairs)


def _of_survivors(viable: Viable, ends: Floats) -> Floats:
    first_paths = np.searchsorted(viable.pair, np.arange(viable.r.size))
    alive = ends > 0
    found = estimates(viable, np.logical_or.reduceat(alive, first_paths, axis=1))
    return np.array([found["r"][0], found["K"][0], found["MSY"][0], *_quantiles(ends, alive, 0.5)])
