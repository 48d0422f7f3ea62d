"""The keys of a production stock's `[assessment]`, a class for each method, and of its `[future]`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from mse.core.arrays import Floats
from mse.core.errors import InputError, suggest
from mse.core.future import Future
from mse.core.model import Assessment, Sampling
from mse.core.observations import Observations
from mse.core.settings import (
    Correlation,
    DataFile,
    LogSd,
    OneOrMany,
    Ordered,
    Positive,
    Prior,
    Seed,
    Settings,
    Share,
    Year,
)
from mse.models.production.shape import shape_with_peak

FIXED_OBS_SD = 0.2

Indices = Annotated[tuple[str, ...], OneOrMany]
Peak = Annotated[float, Field(ge=0.1, le=0.9)]
Depletion = Annotated[float, Field(gt=0, le=2)]


class Priors(Settings):
    r: Prior
    K: Prior
    initial_depletion: Prior = Prior(median=1, cv=0.1)


class Structure(Settings):
    """What the state-space fit of the real data and its refit in the loop both need."""

    priors: Priors
    indices: Indices | None = None
    bmsy_over_k: Peak = 0.4
    depensation: Share = 0
    fixed_obs_sd: LogSd = FIXED_OBS_SD
    depletion_bounds: Annotated[tuple[Positive, Positive], Ordered] = (0.03, 1)
    process_error_from: Year | None = None
    process_sd: Annotated[float, Field(ge=1e-4, le=5)] | None = None
    extra_obs_sd: LogSd | dict[str, LogSd] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.indices == ():
            raise ValueError("the list of indices is empty. A state-space fit needs at least one")
        if self.depensation > self.bmsy_over_k:
            cause = f"depensation ({self.depensation:g}) is above bmsy_over_k ({self.bmsy_over_k:g})"
            raise ValueError(f"{cause}, so it would move the peak of production. Lower it")
        return self

    @property
    def shape(self) -> float:
        return shape_with_peak(self.bmsy_over_k)

    def first_noisy_year(self, names: tuple[str, ...], data: Observations) -> int:
        """The first year whose state has process error: by default the first with an index."""
        if self.process_error_from:
            return self.process_error_from
        seen = np.any([np.isfinite(data[name][0, : len(data.years)]) for name in names], axis=0)
        return int(data.years[seen].min(initial=data.last_year))

    def taus(self, names: tuple[str, ...]) -> Floats:
        """`extra_obs_sd` for each index."""
        given = self.extra_obs_sd
        return np.array([given[name] if isinstance(given, dict) else given for name in names], dtype=float)

    def check(self, names: tuple[str, ...], data: Observations, place: str) -> None:
        """Refuse settings, at the key `place`, that do not suit the real data and the indices `names`."""
        if not names:
            remedy = 'Add a column for one, or use method = "cmsy", which needs only catches.'
            raise InputError("there is no abundance index to fit", remedy, place=place)
        for name in names:
            if isinstance(self.extra_obs_sd, dict) and name not in self.extra_obs_sd:
                raise InputError(f"has no value for the index '{name}'", "Add one.", place=f"{place}.extra_obs_sd")
        if (self.process_error_from or 0) > data.last_year:
            cause = f"is {self.process_error_from}, but the data end in {data.last_year}"
            raise InputError(cause, "Give a year of the data.", place=f"{place}.process_error_from")


class ProductionAssessment(Structure, Sampling):
    """The state-space model."""

    method: Literal["sample", "mode"] = "sample"


class Range(Settings):
    """`{ range = [low, high] }`."""

    range: Annotated[tuple[Depletion, Depletion], Ordered]

    @property
    def middle(self) -> float:
        return (self.range[0] + self.range[1]) / 2


class IntermediateRange(Range):
    year: Year


class FinalRange(Range):
    year: Year | None = None  # by default the last of the real data


class CatchOnlyPriors(Settings):
    r: Prior
    K: Prior | None = None  # by default a range that follows from the catches
    initial_depletion: Range
    intermediate_depletion: IntermediateRange | None = None
    final_depletion: FinalRange

    @model_validator(mode="after")
    def _r_has_a_range(self) -> Self:
        if not (self.r.range or self.K):
            raise ValueError("the range of K follows from that of r. Write r = { range = [low, high] }, or give K")
        return self


class CatchOnly(Settings):
    """What CMSY+ needs, on the real data and in the loop."""

    method: Literal["cmsy"] = "cmsy"
    priors: CatchOnlyPriors
    pairs: Annotated[int, Field(ge=100, le=200_000)] = 20_000
    seed: Seed = 1

    def check(self, data: Observations, place: str) -> None:
        """Refuse settings, at the key `place`, that do not suit the real data."""
        final, middle = self.priors.final_depletion.year or data.last_year, self.priors.intermediate_depletion
        if not data.first_year < final <= data.last_year:
            remedy = f"Give a year from {data.first_year + 1} to {data.last_year}."
            raise InputError(f"{final} is not allowed", remedy, place=f"{place}.priors.final_depletion.year")
        if middle and not data.first_year < middle.year < final:
            remedy = f"Give a year after the first, {data.first_year}, and before that of the final range, {final}."
            raise InputError(
                f"{middle.year} is not allowed", remedy, place=f"{place}.priors.intermediate_depletion.year"
            )
        if not data["catch"].any():
            raise InputError("every catch is zero", "CMSY+ takes the scale of the stock from them.", place=place)


class CatchOnlyAssessment(CatchOnly, Assessment):
    """CMSY+. Its `indices` are not fitted, but can go on into the future."""

    indices: Indices | None = None


class ImportedAssessment(Assessment):
    """Draws that another program made. Each of the last four keys replaces a column of them."""

    method: Literal["import"] = "import"
    draws: DataFile
    history: DataFile | None = None
    year: Year | None = None  # of the draws' state, so that new data cannot move it unnoticed
    source: Literal["jabba", "spict"] | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    decimal: Literal[".", ","] | None = None
    indices: Indices | None = None
    bmsy_over_k: Peak | None = None
    depensation: Share | None = None
    process_sd: LogSd | None = None
    fixed_obs_sd: LogSd | None = None


_CLASS_OF_METHOD = {"sample": "<state-space>", "mode": "<state-space>", "cmsy": "<cmsy>", "import": "<import>"}


def _class_of(table: Any) -> str | None:
    method = table.get("method", "sample") if isinstance(table, Mapping) else getattr(table, "method", "sample")
    return _CLASS_OF_METHOD.get(str(method))


AnyAssessment = Annotated[
    Annotated[ProductionAssessment, Tag("<state-space>")]
    | Annotated[CatchOnlyAssessment, Tag("<cmsy>")]
    | Annotated[ImportedAssessment, Tag("<import>")],
    Discriminator(
        _class_of,
        custom_error_type="value_error",
        custom_error_context={"error": f"the method is unknown. {suggest('', _CLASS_OF_METHOD)}"},
    ),
]


class ProductionFuture(Future):
    process_sd: LogSd | None = None
    process_autocorrelation: Correlation = 0
