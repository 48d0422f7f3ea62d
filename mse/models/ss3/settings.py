"""The keys of a Stock Synthesis stock's file."""

from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from mse.core.errors import InputError
from mse.core.model import Assessment
from mse.core.settings import Allocation, DataFile, NonNegative, OneOrMany, Years
from mse.models.ages.future import AgeFuture
from mse.models.ss3 import files
from mse.models.ss3.records import Records, read_records
from mse.models.ss3.run import READ

CAP = 3.0  # on a fleet's greatest mortality at age in a season of the future
MOST_RUNS = 2000
YEARS_KEPT_OF_SEVERAL = 10  # of each run's schedules


class SS3Assessment(Assessment):
    """The folder of a run. With a list or a pattern of folders, each run is one draw."""

    folder: DataFile | Annotated[tuple[DataFile, ...], Field(min_length=1)]
    weights: Annotated[tuple[NonNegative, ...], OneOrMany] | None = None
    uncertainty: Literal["covariance", "none", "mcmc"] | None = None  # by default the covariance, if there is one
    posterior: DataFile | None = None  # the folder of the MCMC files, if it is another
    draws: Annotated[int, Field(ge=100, le=20_000)] = 2000  # from the covariance

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.catch_multiplier != 1:
            raise ValueError(
                "catch_multiplier needs a refit. Rerun Stock Synthesis with those catches, in a new folder"
            )
        if self.posterior and self.uncertainty != "mcmc":
            raise ValueError('posterior has no use without uncertainty = "mcmc". Add that')
        if self.weights is not None and not any(self.weights):
            raise ValueError("the weights are all zero. Give some run a weight")
        return self

    @property
    def folders(self) -> list[Path]:
        """In the order of the list. A pattern's are in the order of their names."""
        listed = self.folder if isinstance(self.folder, tuple) else (self.folder,)
        found = [folder for each in listed for folder in _matching(each)]
        if len(found) > MOST_RUNS:
            raise InputError(f"names {len(found)} runs", f"The limit is {MOST_RUNS}.", place="assessment.folder")
        if self.weights is not None and len(self.weights) != len(found):
            cause = f"there are {len(self.weights)} weights for {len(found)} folders"
            raise InputError(cause, "Give one for each.", place="assessment.weights")
        if len(found) > 1 and self.uncertainty not in (None, "none"):
            cause = "with several folders, each run is one draw"
            raise InputError(cause, "Leave it out, or make a variant of each folder.", place="assessment.uncertainty")
        return found

    @property
    def records(self) -> Records:
        """Of the first run. They travel with these settings, since a worker may not have the folder."""
        return self._records

    @property
    def years_kept(self) -> int:
        """How many of the last years' schedules the future may average."""
        first, last = self.records.structure.years
        return last - first + 1 if len(self.folders) == 1 else min(last - first + 1, YEARS_KEPT_OF_SEVERAL)

    @cached_property
    def _records(self) -> Records:
        return read_records(self.folders[0])

    def cache_inputs(self) -> dict[str, Any]:
        folders = self.folders
        uses_covariance = len(folders) == 1 and self.uncertainty in (None, "covariance")
        read = [files.present(folder, *READ, *([files.COVARIANCE] if uses_covariance else [])) for folder in folders]
        sample = files.present(self.posterior or folders[0], *files.POSTERIORS) if self.uncertainty == "mcmc" else None
        return dict(self) | {"folder": read, "posterior": sample}


def _matching(path: Path) -> list[Path]:
    patterned = [position for position, part in enumerate(path.parts) if set(part) & set("*?[")]
    if path.exists() or not patterned:
        return [path]
    start = next((position for position in patterned if not Path(*path.parts[: position + 1]).exists()), patterned[-1])
    found = sorted(each for each in Path(*path.parts[:start]).glob(str(Path(*path.parts[start:]))) if each.is_dir())
    if not found:
        raise InputError(f"no folder matches {path}", "Check the pattern.", place="assessment.folder")
    return found


class SS3Future(AgeFuture):
    """What a limit counts, who takes it, and the years whose schedules go on."""

    limit_on: Literal["dead", "kept"] = "dead"
    allocation: Allocation | None = None  # by default, the shares of the last three years
    bycatch_multiplier: Annotated[float, Field(ge=0, le=100)] = 1  # on the recent F of the bycatch fleets
    schedule_years: Years | None = None  # by default, the year after the history
