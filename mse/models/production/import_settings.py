"""The keys of `[assessment]` with `method = "import"`."""

from typing import Annotated, Literal

from pydantic import Field

from mse.core.model import Assessment
from mse.core.settings import (
    DataFile,
    LogSd,
    Share,
    Year,
)
from mse.models.production.settings import Indices, Peak


class ImportedAssessment(Assessment):
    """Draws that another program made. Each of the last five keys replaces a column of them."""

    method: Literal["import"] = "import"
    draws: DataFile
    history: DataFile | None = None
    year: Year | None = None  # of the draws' state, so that new data cannot move it unnoticed
    source: Literal["jabba", "spict"] | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    decimal: Literal[".", ","] | None = None
    indices: Indices | None = None
    catch_error: Literal["random", "under"] | None = None  # by default, what the history's catches show
    index_timing: dict[str, Annotated[float, Field(ge=0, lt=1)]] = Field(default_factory=dict)
    bmsy_over_k: Peak | None = None
    depensation: Share | None = None
    process_sd: LogSd | None = None
    fixed_obs_sd: LogSd | None = None
