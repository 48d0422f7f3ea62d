"""The one number by which a run reports a year's fishing."""

import re
from typing import TYPE_CHECKING, Literal, NamedTuple, Self

import numpy as np

from mse.core.arrays import Floats
from mse.models.ages.schedules import DEAD_NUMBERS

if TYPE_CHECKING:
    from mse.models.ages.stocks import Year

TINY = 1e-300  # keeps the F of an extinct stock finite


class FBasis(NamedTuple):
    """`divisor` labels the reference point by which SS3 has divided its yearly F, if it has."""

    kind: Literal["biomass", "numbers", "sum", "weighted", "unweighted"]
    first_age: int
    last_age: int = 0
    divisor: str | None = None
    is_stated: bool = True

    @classmethod
    def of(cls, text: str, summary_age: int) -> Self:
        """From the words on the report's line. A run that reports no F is given the exploitation rate."""
        divisor = None
        if ratio := re.search(r"\(F\)/\((.*?)\)", text):
            divisor = "annF_MSY" if "msy" in ratio[1].casefold() else "annF_SPR" if "SPR" in ratio[1] else "annF_Btgt"
        if ages := re.search(r"Z-M;_for_ages_(unweighted_)?(\d+)_(\d+)", text):
            return cls("unweighted" if ages[1] else "weighted", int(ages[2]), int(ages[3]), divisor)
        if "sum(full_Fs)" in text:
            return cls("sum", 0, divisor=divisor)
        if "Exploit(num)" in text:
            return cls("numbers", summary_age, divisor=divisor)
        return cls("biomass", summary_age, divisor=divisor, is_stated="Exploit(bio)" in text)

    @property
    def in_words(self) -> str:
        ages = f"ages {self.first_age} to {self.last_age}"
        return {
            "biomass": f"dead catch over the biomass of ages {self.first_age} and up",
            "numbers": f"dead fish over the numbers of ages {self.first_age} and up",
            "sum": "the sum of the fleets' full F",
            "weighted": f"Z less M of {ages} together",
            "unweighted": f"the mean of Z less M over {ages}",
        }[self.kind]

    def of_year(self, year: "Year", dead: Floats) -> Floats:
        """By stock, given its `dead` catch."""
        stocks, opening = year.seasons[0].stocks, year.seasons[0].numbers
        age = np.arange(opening.shape[-1]) % stocks.layout.ages
        if self.kind == "sum":
            return np.sum([season.f.sum(axis=1) for season in year.seasons], axis=0)
        if self.kind == "biomass":
            return dead / np.maximum(stocks.weigh(opening, stocks.schedules.weight * (age >= self.first_age)), TINY)
        if self.kind == "numbers":
            killed = year.catch(DEAD_NUMBERS).sum(axis=1)
            return killed / np.maximum(stocks.weigh(opening, (age >= self.first_age).astype(float)), TINY)
        spared, left = self._survivors(year)
        if self.kind == "weighted":
            spared, left = spared.sum(axis=1, keepdims=True), left.sum(axis=1, keepdims=True)
        return np.maximum(np.log((spared + TINY) / (left + TINY)).mean(axis=1), 0)

    def _survivors(self, year: "Year") -> tuple[Floats, Floats]:
        """By stock and age of the basis: those that would outlive the year under M alone, and those that do."""
        stocks = year.seasons[0].stocks
        spared = left = np.zeros(1)
        for season in year.seasons:
            natural = np.exp(-stocks.schedules.mortality[:, season.index])
            spared = (spared + season.numbers.sum(axis=1) - left) * natural  # with any that have just settled
            left = season.alive(1).sum(axis=1)
        ages = slice(self.first_age, self.last_age + 1)
        by_age = (each.reshape(len(each), -1, stocks.layout.ages)[:, :, ages].sum(axis=1) for each in (spared, left))
        return next(by_age), next(by_age)
