"""The keys of `[assessment]` with `method = "cmsy"`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mse.core.errors import InputError
from mse.core.model import Assessment
from mse.core.observations import Observations
from mse.core.settings import (
    Ordered,
    Prior,
    Seed,
    Settings,
    Year,
)
from mse.models.production.settings import Indices

Depletion = Annotated[float, Field(gt=0, le=2)]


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
