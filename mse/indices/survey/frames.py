"""A year's estimate as rows of the tables that the user gets."""

import numpy as np
import pandas as pd

from mse.core.arrays import Floats
from mse.indices.survey.estimate import Estimate


def at_age(estimate: Estimate) -> pd.DataFrame:
    """A row an age. Thinning adds its own variance to the bootstrap's, which gives `thinned_se`."""
    rows = pd.DataFrame({"year": estimate.survey.year, "age": range(estimate.survey.ages), "index": estimate.index})
    rows[["se", "lower", "upper"]] = np.nan
    if estimate.bootstrap is not None:
        rows["se"] = estimate.bootstrap.std(axis=0, ddof=1)
        rows["lower"], rows["upper"] = np.percentile(estimate.bootstrap, [2.5, 97.5], axis=0)
    if estimate.thinned is not None:
        rows["share_kept"] = estimate.share_kept
        rows["thinned_mean"] = estimate.thinned.mean(axis=0)
        rows["thinned_sd"] = (estimate.thinned - estimate.thinned[0]).std(axis=0, ddof=1)
        rows["thinned_se"] = np.hypot(rows.se, rows.thinned_sd)
    return rows


def series_row(estimate: Estimate, name: str, ages: tuple[int, int]) -> pd.DataFrame:
    """The year's sum over a range of ages, and its log-scale error. Summing each replicate keeps the covariances."""

    def total(values: Floats) -> Floats:
        return values[..., ages[0] : ages[1] + 1].sum(axis=-1)

    assert estimate.bootstrap is not None
    variance = total(estimate.bootstrap).var(ddof=1)
    row = {"year": estimate.survey.year} | _lognormal(name, float(total(estimate.index)), variance)
    if estimate.thinned is not None:
        thinned = total(estimate.thinned)
        row |= _lognormal(f"{name}_thinned", thinned.mean(), variance + thinned.var(ddof=1))
    return pd.DataFrame([row])


def _lognormal(name: str, index: float, variance: float) -> dict[str, float]:
    """An index of 0 has no logarithm, so it is left missing."""
    if index == 0:
        return {name: np.nan, f"{name}_se": np.nan}
    return {name: index, f"{name}_se": np.sqrt(np.log1p(variance / index**2))}


def haul_rows(estimate: Estimate) -> pd.DataFrame:
    """A row a haul, with the mean age that its key gives to a fish of the median aged length."""
    survey, otoliths = estimate.survey, estimate.survey.otoliths
    typical = int(np.median(otoliths.length)) if otoliths else 0
    shares = estimate.shares[:, typical]
    in_index = np.array([area.share > 0 for area in survey.areas])[survey.area]
    return pd.DataFrame(
        {
            "year": survey.year,
            "area": [survey.areas[area].name for area in survey.area],
            "rectangle": survey.rectangle,
            "latitude": survey.position[:, 0],
            "longitude": survey.position[:, 1],
            "catch": np.where(survey.counted & in_index, survey.catch.sum(axis=1), np.nan),
            "otoliths": np.bincount(otoliths.haul, minlength=len(survey.area)),
            "typical_length": survey.lengths[typical],
            "mean_age": np.where(in_index & shares.any(axis=1), shares @ np.arange(survey.ages), np.nan),
        }
    )


def key_rows(estimate: Estimate) -> pd.DataFrame:
    """A row for each area, length and age: the key's share, averaged over counted hauls, and the otoliths seen."""
    survey, otoliths = estimate.survey, estimate.survey.otoliths
    shape = (len(survey.areas), len(survey.lengths))
    counts = survey.tally(survey.as_taken.otoliths, survey.area[otoliths.haul], otoliths.length, shape)
    length, age = np.meshgrid(survey.lengths, range(survey.ages), indexing="ij")
    cells = {"length": length.ravel(), "age": age.ravel()}
    return pd.concat(
        pd.DataFrame({"year": survey.year, "area": area.name, **cells}).assign(
            share=estimate.shares[area.counted].mean(axis=0).ravel(), otoliths=seen.ravel().astype(int)
        )
        for area, seen in zip(survey.areas, counts, strict=True)
        if area.share
    )
