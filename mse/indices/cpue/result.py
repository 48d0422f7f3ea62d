"""What a standardisation gives back."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mse.core.arrays import Floats, Ints
from mse.indices.cpue.glm import Fit
from mse.indices.cpue.terms import Factor


@dataclass(frozen=True, eq=False)
class Model:
    """A fitted model, and the `steps` by which its family and terms were chosen.

    `years`, `predictors` and `residuals` have a value for each record. `influence` has a row for each year and a column
    for each other term: the factor by which that year's mix of the term raised the catch rate (or odds) over the usual.
    """

    family: str
    terms: tuple[str, ...]
    aic: float
    deviance_explained: float
    steps: tuple[str, ...]
    influence: pd.DataFrame = field(repr=False)
    years: Ints = field(repr=False)
    predictors: Floats = field(repr=False)
    residuals: Floats = field(repr=False)

    @classmethod
    def of(cls, fit: Fit, year: Factor, steps: Sequence[str]) -> "Model":
        names, years = tuple(term.name for term in fit.design.terms), year.levels.astype(np.int64)
        influence = pd.DataFrame(index=pd.Index(years, name="year"))
        for at, name in enumerate(names[1:], 1):
            part = fit.design.contribution(at, fit.solution.coefficients)
            influence[name] = np.exp(year.means(part) - part.mean())
        by_record = years[year.codes], fit.eta, fit.family.residuals(fit.y, fit.eta)
        return cls(fit.family.name, names, fit.aic, fit.explained, tuple(steps), influence, *by_record)

    def __str__(self) -> str:
        quality = (
            f"{len(self.years):,} records, AIC {self.aic:.1f}, {self.deviance_explained:.1%} of deviance explained"
        )
        return f"{self.family}: {' + '.join(self.terms)} ({quality})"


@dataclass(frozen=True, eq=False)
class CpueIndex:
    """A standardised index. `presence` is a delta model's logit part, and `dropped` counts records by reason."""

    table: pd.DataFrame = field(repr=False)
    name: str
    model: Model
    presence: Model | None
    dropped: Mapping[str, int]
    warnings: tuple[str, ...]
    unread: tuple[str, ...] = ()  # what else the file holds

    @property
    def models(self) -> tuple[Model, ...]:
        return (self.model, self.presence) if self.presence else (self.model,)

    def column(self, plain: str) -> pd.Series:
        """A column of the table by the name that it has in an unnamed index, such as `nominal`."""
        return self.table[column_name(self.name, plain)]

    def notes(self) -> Iterator[str]:
        """What was done, and any warnings, a line at a time."""
        used = self.column("n").sum()
        yield f"Used {used:,} of {used + sum(self.dropped.values()):,} records."
        yield from (f"  dropped {count:,}: {reason}" for reason, count in self.dropped.items())
        yield from self.unread
        for model in self.models:
            yield f"Model {model}"
            yield from (f"  {step}" for step in model.steps)
        yield from (f"Warning: {warning}" for warning in self.warnings)


def column_name(name: str, plain: str) -> str:
    """A named index has its name in every column but the year, so that several can be joined."""
    if name == "index" or plain == "year":
        return plain
    return {"index": name, "index_se": f"{name}_se"}.get(plain, f"{name}_{plain}")
