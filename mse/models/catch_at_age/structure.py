"""A stock's fleets and configuration as a table of settings, from which its model is built without the folder."""

from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from mse.core.settings import Ordered, Settings, Years
from mse.models.catch_at_age.configuration import Fleet, read_configuration
from mse.models.catch_at_age.design import Design
from mse.models.catch_at_age.lowestoft import Line, read_lines
from mse.models.catch_at_age.settings import CatchAtAgeAssessment

Age = Annotated[int, Field(ge=0, le=1000)]


class FleetTable(Settings):
    """The catch, or a survey. An index of biomass has no ages."""

    name: str
    years: Years
    ages: Annotated[tuple[Age, Age], Ordered] | None = None
    timing: float = 0.0

    def fleet(self) -> Fleet:
        ages = range(self.ages[0], self.ages[1] + 1) if self.ages else range(0)
        return Fleet(self.name, self.name, range(self.years[0], self.years[1] + 1), ages, self.timing)


class Structure(Settings):
    """The fleets, with the catch first, and the lines of SAM's configuration."""

    fleets: Annotated[tuple[FleetTable, ...], Field(min_length=1)]
    configuration: tuple[str, ...]

    def design(self) -> Design:
        return _design(self.fleets, self.configuration)


def structure_table(assessment: CatchAtAgeAssessment) -> dict[str, Any]:
    """The keys of a `Structure`, read from the folder."""
    stock, file = assessment.stock(), assessment.configuration_file
    lines = read_lines(file) if file else _numbered(stock.default_text.split("\n"))
    fleets = [
        {"name": fleet.name, "years": [fleet.years[0], fleet.years[-1]], "timing": fleet.timing}
        | ({"ages": [fleet.ages[0], fleet.ages[-1]]} if fleet.ages else {})
        for fleet in stock.fleets
    ]
    return {"fleets": fleets, "configuration": [" ".join(line.words) for line in lines if line.words]}


def _numbered(texts: list[str]) -> list[Line]:
    return [Line(Path("estimator.configuration"), number, text) for number, text in enumerate(texts, 1)]


@lru_cache(maxsize=16)
def _design(tables: tuple[FleetTable, ...], configuration: tuple[str, ...]) -> Design:
    fleets = [table.fleet() for table in tables]
    return Design(read_configuration(Path("estimator.configuration"), _numbered(list(configuration)), fleets), fleets)
