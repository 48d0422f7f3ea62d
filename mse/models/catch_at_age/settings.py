"""The keys of a catch-at-age stock's file."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, create_model

from mse.core.future import Future
from mse.core.model import Assessment
from mse.core.settings import DataFile, Settings, Year, Years
from mse.models.catch_at_age.folder import FILES, Stock, read_stock

USUAL_CONFIGURATION = "model.cfg"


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


_recruitment_keys: dict[str, Any] = {  # not a class, because `from` is a word of Python's
    "curve": (Literal["hockey_stick", "beverton_holt", "ricker"], "hockey_stick"),
    "from": (Year | None, None),
    "residuals": (Literal["lognormal", "resampled", "kernel"], "lognormal"),
}
Recruitment: Any = create_model("Recruitment", __base__=Settings, __module__=__name__, **_recruitment_keys)


class CatchAtAgeFuture(Future):
    """How recruitment goes on, and the years from which biology and selectivity are drawn."""

    recruitment: Recruitment = Recruitment()
    biology_years: Years | None = None
    selectivity_years: Years | None = None
    selectivity: Literal["own", "fitted"] = "own"
