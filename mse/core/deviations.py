"""Future process or recruitment deviations that the user supplies in a table."""

from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from mse.core.arrays import Floats
from mse.core.digest import digest
from mse.core.settings import Settings
from mse.core.streams import Streams
from mse.core.tables import read_years

LARGEST = 10  # on the log scale


class SuppliedDeviations(Settings):
    """A table with a row for each year or step, and a column for each series of log deviations.

    It carries its numbers, so that cache keys cover them and workers need no file.
    """

    file: str
    checksum: str
    first_year: int
    values: tuple[tuple[Any, ...], ...] = Field(exclude=True, repr=False)  # by year and series. None where blank

    @model_validator(mode="wrap")
    @classmethod
    def _read(cls, given: Any, validate: Any, info: ValidationInfo) -> Any:
        if isinstance(given, cls):
            return given
        if not isinstance(given, str | Path):
            raise ValueError('is not a file. Write deviations = "data/deviations.csv"')
        table = read_years((info.context or {}).get("folder", Path()) / given)
        columns = np.array([table.series(name, at_least=-LARGEST, at_most=LARGEST) for name in table.names])
        values = np.where(np.isnan(columns), None, columns).T.tolist()  # type: ignore[call-overload]
        name, first_year = Path(given).name, int(table.years[0])
        return validate({"file": name, "checksum": digest(columns), "first_year": first_year, "values": values})

    def in_place_of(self, drawn: Floats, row: int, streams: Streams) -> Floats:
        """Replicates take the columns in turn. Where the table has no value, the one that was drawn stands."""
        if not 0 <= row < len(self.values):
            return drawn
        series = np.array(self.values[row], dtype=float)
        given = series[(streams.start + np.arange(streams.size)) % series.size]
        return np.where(np.isnan(given), drawn, given)
