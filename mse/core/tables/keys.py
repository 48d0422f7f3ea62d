"""The keys by which a user says how a table is to be read."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field, StrictFloat, StrictInt, StrictStr

from mse.core.settings import DataFile, OneOrMany, Settings, Years

Values = Annotated[tuple[StrictStr | StrictInt | StrictFloat, ...], OneOrMany]
Given = str | float | Sequence[str | float]  # the same, as a function's argument


class Reading(Settings):
    """How to read a file. `where` holds the values that a row must have, by column, to be kept."""

    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    where: dict[str, Annotated[Values, Field(min_length=1)]] | None = None
    years: Years | None = None
    missing: Values | None = None
    layout: Literal["long", "wide"] | None = None


class DataTable(Reading):
    """A file with keys of its own, which replace those that the stock gives for all its files."""

    file: DataFile


Source = DataFile | DataTable
