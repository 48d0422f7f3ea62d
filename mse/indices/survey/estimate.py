"""One year's index at age, and its replicates."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from mse.core.arrays import Bools, Floats, Ints
from mse.core.errors import InputError
from mse.indices.survey.keys import AreaKey, HaulKey, Key, catch_at_age, youngest_age
from mse.indices.survey.ledger import Ledger
from mse.indices.survey.options import Options
from mse.indices.survey.resampling import bootstrap_samples, thinned_samples
from mse.indices.survey.survey import Resampling, TrawlSurvey

BOOTSTRAP_STREAM, THINNING_STREAM = range(2)
TOO_NARROW = "understates the error between hauls by a factor of sqrt((n - 1) / n) for n hauls a rectangle: 0.71 for 2."


@dataclass(frozen=True)
class Estimate:
    """Fish an hour at each age. Replicates are by replicate and age, and None unless asked for."""

    survey: TrawlSurvey
    shares: Floats  # the key, by haul, length and age
    index: Floats
    bootstrap: Floats | None
    thinned: Floats | None
    share_kept: float  # of the otoliths, after thinning


def estimate(survey: TrawlSurvey, options: Options, ledger: Ledger) -> Estimate:
    """Build the key, apply it, and repeat that for each replicate. A year's random draws depend on no other year."""
    pool = np.zeros_like(survey.area) if options.shares_otoliths else survey.area
    _check_aged(survey, pool)
    key = _key(survey, pool, options, ledger)
    ledger.remarks.extend(f"{survey.year}: {remark}" for remark in _gaps(survey, pool, options))

    def stream(purpose: int) -> np.random.Generator:
        return np.random.default_rng([options.seed, survey.year, survey.quarter, purpose])

    def indices(samples: Iterator[Resampling]) -> Floats:
        return np.array([catch_at_age(survey, key, sample) for sample in samples])

    bootstrap, thinned, share_kept = None, None, np.nan
    if options.bootstrap:
        samples = bootstrap_samples(survey, options.bootstrap, stream(BOOTSTRAP_STREAM))
        bootstrap = indices(_with_otoliths(islice(samples, options.replicates), survey, pool, ledger))
    if options.bootstrap in ("naive", "stratified"):
        ledger.remarks.append(f"The {options.bootstrap} bootstrap {TOO_NARROW}")
    if options.thin:
        samples = thinned_samples(survey, options.thin, stream(THINNING_STREAM))
        share_kept = next(samples).otoliths.mean() if survey.otoliths else np.nan
        thinned = indices(islice(samples, options.replicates))
    shares = key.shares(survey.as_taken.otoliths)
    return Estimate(survey, shares, catch_at_age(survey, key, survey.as_taken), bootstrap, thinned, share_kept)


def _key(survey: TrawlSurvey, pool: Ints, options: Options, ledger: Ledger) -> Key:
    if options.key == "spatial" and survey.otoliths:
        from mse.indices.survey.spatial import SpatialKey

        key = SpatialKey(survey)
        penalty, sd, km = key.smoothing.penalty, key.smoothing.sd, key.smoothing.range_km
        ledger.remarks.append(f"{survey.year}: spatial key: sd {sd:.3g}, range {km:.0f} km, penalty {penalty:.3g}.")
        return key
    area_key = AreaKey(survey, pool)
    return HaulKey(survey, area_key) if options.key == "haul" else area_key


def _unaged(survey: TrawlSurvey, pool: Ints, sample: Resampling) -> Bools:
    """Which hauls are in a pool of areas that has fish in this sample, but no otolith."""
    fish = np.bincount(pool, sample.hauls * survey.catch.sum(axis=1))
    otoliths = np.bincount(pool[survey.otoliths.haul], sample.otoliths, len(fish))
    return ((fish > 0) & (otoliths == 0))[pool]


def _check_aged(survey: TrawlSurvey, pool: Ints) -> None:
    """Every counted haul with fish needs a key, even one of no weight: a bootstrap may move it."""
    unaged = _unaged(survey, pool, Resampling(survey.counted.astype(float), survey.as_taken.otoliths))
    if (unaged := unaged & survey.catch.any(axis=1)).any():
        area = survey.areas[survey.area[unaged.argmax()]].name
        remedy = "Check that the file is whole, or leave the year or the area out with --years, --year or --area."
        if not pool.any() and len(survey.areas) > 1:
            raise InputError(f"fish were caught in {survey.year}, but there are no otoliths in any area", remedy)
        cause = f"fish were caught in area {area} in {survey.year}, but it has no otoliths"
        raise InputError(cause, f"{remedy} To borrow the otoliths of other areas, give --pool-areas.")


def _with_otoliths(
    samples: Iterator[Resampling], survey: TrawlSurvey, pool: Ints, ledger: Ledger
) -> Iterator[Resampling]:
    """Where a replicate drew fish but no otolith, give it the original ones, and count such replicates."""
    restored = 0
    for sample in samples:
        lost = _unaged(survey, pool, sample)[survey.otoliths.haul]
        restored += bool(lost.any())
        yield Resampling(sample.hauls, np.where(lost, 1, sample.otoliths))
    if restored:
        remark = f"in {restored} replicates an area drew fish but no otolith, and kept its original otoliths"
        ledger.remarks.append(f"{survey.year}: {remark}.")


def _gaps(survey: TrawlSurvey, pool: Ints, options: Options) -> Iterator[str]:
    """How much of the index was not aged directly, and what was done about it."""
    catch = survey.as_taken.hauls[:, None] * survey.catch
    otoliths, caught = survey.otoliths, survey.catch.any(axis=1)
    sampled = np.isin(np.arange(len(pool)), otoliths.haul)
    if unmeasured := np.sum(sampled & ~caught & (survey.as_taken.hauls > 0)):
        yield (
            f"hauls with otoliths but no measured fish, which count as zeros: {unmeasured}. "
            "If their HL rows were lost, the index is too low."
        )
    if not catch.any():
        yield "no fish of this species was measured in the counted hauls, so the index is 0."
        return
    if unsampled := np.sum(caught & ~sampled):
        doubt = " Unless the sampling was meant so, the file may be truncated." if unsampled > caught.sum() / 10 else ""
        yield f"{unsampled} of the {caught.sum()} hauls with fish have no otoliths of their own.{doubt}"
    aged = np.zeros((pool.max() + 1, len(survey.lengths)), bool)
    aged[pool[otoliths.haul], otoliths.length] = True
    shorter, longer = aged.cumsum(axis=1) == 0, aged[:, ::-1].cumsum(axis=1)[:, ::-1] == 0
    gaps = {
        "shorter than any aged fish": (shorter, f"given age {youngest_age(survey.quarter)}"),
        "longer than any aged fish": (longer, "put in the plus group"),
        "of other lengths with no aged fish": (~aged & ~shorter & ~longer, "aged as the nearest length"),
    }
    for which, (lengths, rule) in gaps.items():
        if share := catch[lengths[pool]].sum() / catch.sum():
            treatment = {"datras": rule, "haul": f"aged by their 5 cm group, or else {rule}"}.get(options.key)
            percent = np.format_float_positional(100 * share, precision=2, fractional=False, trim="-")
            yield f"{percent}% of the index is fish {which}: {treatment or 'aged by the model'}."
