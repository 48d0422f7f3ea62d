"""The keys of a catch-at-age stock's file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, create_model, model_validator

from mse.core.errors import InputError
from mse.core.model import Assessment
from mse.core.observations import Observations
from mse.core.settings import DataFile, Settings, Year, Years
from mse.models.ages.biology import MaxF
from mse.models.ages.future import AgeFuture
from mse.models.catch_at_age.folder import FILES, Stock, read_stock

USUAL_CONFIGURATION = "model.cfg"
RECENT_YEARS = 5  # of catches, from which biology and selectivity are drawn by default
FEWEST_RECRUITMENTS = 5


class CatchAtAgeAssessment(Assessment):
    """A folder of Lowestoft files, and SAM's configuration as a path from that folder."""

    folder: DataFile
    configuration: Annotated[str, Field(min_length=1)] | None = None  # model.cfg, or without one the defaults
    draws: Annotated[int, Field(ge=100, le=100_000)] = 4000

    @property
    def configuration_file(self) -> Path | None:
        file = self.folder / (self.configuration or USUAL_CONFIGURATION)
        return file if self.configuration or file.exists() else None

    def stock(self) -> Stock:
        return read_stock(self.folder, self.configuration_file)

    def cache_inputs(self) -> dict[str, Any]:
        files = {name: self.folder / name for name in FILES if (self.folder / name).exists()}
        return dict(self) | {"folder": files, "configuration": self.configuration_file}


class _Recruitment(Settings):
    curve: Literal["hockey_stick", "beverton_holt", "ricker"] = "hockey_stick"
    residuals: Literal["lognormal", "autocorrelated", "resampled", "kernel"] = "lognormal"

    @property
    def first_year(self) -> int | None:
        """The key `from`, which is a word of Python's and so cannot be written in a class."""
        return getattr(self, "from")


if TYPE_CHECKING:
    Recruitment = _Recruitment
else:
    Recruitment = create_model(
        "Recruitment", __base__=_Recruitment, __module__=__name__, **{"from": (Year | None, None)}
    )


class CatchAtAgeFuture(AgeFuture):
    """How recruitment goes on, and the years from which biology and selectivity are drawn."""

    recruitment: Recruitment = Recruitment()
    biology_years: Years | None = None
    selectivity_years: Years | None = None
    selectivity: Literal["own", "fitted"] = "own"
    max_f: MaxF = 2.0  # of Fbar

    @model_validator(mode="after")
    def _residuals_suit(self) -> Self:
        is_set = self.recruitment_sd is not None or self.recruitment_autocorrelation is not None
        if is_set and self.recruitment.residuals in ("resampled", "kernel"):
            raise ValueError(
                "recruitment_sd and recruitment_autocorrelation have no effect on resampled residuals. "
                'Set recruitment.residuals = "lognormal"'
            )
        return self

    def years_of(self, key: Literal["biology_years", "selectivity_years"], data: Observations) -> range:
        """The years that one of those keys stands for."""
        first, last = getattr(self, key) or (max(data.last_year - RECENT_YEARS + 1, data.first_year), data.last_year)
        if first < data.first_year or last > data.last_year:
            cause = f"is {first} to {last}, but the catches are of {data.first_year} to {data.last_year}"
            raise InputError(cause, "Give years among those.", place=f"future.{key}")
        return range(first, last + 1)

    def recruitment_years(self, data: Observations) -> range:
        """The years of the recruits to which the curve is fitted. Each has an estimate of its spawners."""
        ages = data.axis("catch_at_age")
        assert ages
        earliest = data.first_year + int(ages.labels[0])
        years = range(max(self.recruitment.first_year or 0, earliest), data.first_year + data["maturity"].shape[1])
        if len(years) < FEWEST_RECRUITMENTS:
            cause = f"leaves {len(years)} years of recruits and their spawners, up to {years.stop - 1}"
            raise InputError(cause, f"A curve needs {FEWEST_RECRUITMENTS}.", place="future.recruitment.from")
        return years
