"""The refit's estimate of the stock, as a forecast."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from mse.core.arrays import Floats
from mse.core.management import Assessed
from mse.models.age_structured.fitter import Fitter, Modes
from mse.models.age_structured.objective import SSB, F, V
from mse.models.ages.equilibrium import reference_points
from mse.models.ages.forecast import ShortTermForecast
from mse.models.ages.stocks import Year


class WarmStart(NamedTuple):
    """The last modes, and the main index: the one that was seen last in the first data, which all replicates share."""

    modes: Modes
    main_index: str | None


@dataclass(frozen=True, kw_only=True)
class IndexedForecast(ShortTermForecast):
    """A forecast that also gives last year's value of one index, without its noise."""

    row: int  # of `Vulnerability`
    q: Floats
    power: float
    last_vulnerable: Floats

    def status(self) -> Mapping[str, Floats]:
        return {**super().status(), "index": self.q * self.last_vulnerable**self.power}

    def following(self, year: Year, f: Floats) -> Self:
        return replace(super().following(year, f), last_vulnerable=year.seasons[0].midseason(self.row))


def assess(fitter: Fitter, last: WarmStart | None) -> Assessed[WarmStart]:
    """Each replicate's mode, and the stock that it leaves after the last year of data."""
    modes, indices = fitter.modes(last.modes if last else None), fitter.indices
    main = last.main_index if last else indices.seen_last()
    stocks, deviations = fitter.stocks(modes.points), fitter.deviations(modes.points, fitter.catch.shape[1])[-1]
    numbers, spawning, f = modes.survivors.copy(), modes.years[:, -1, SSB].copy(), modes.years[:, -1, F].copy()
    numbers[:, 0] = stocks.recruits(spawning) * deviations.multiplier
    state = stocks, numbers, spawning, f, deviations, reference_points(stocks)
    if main is None:
        return Assessed(ShortTermForecast(*state), modes.converged, WarmStart(modes, main))
    row = fitter.vulnerability.row_of[main]
    vulnerable = modes.years[:, :, V + 2 * row]
    q = indices.catchability(indices.names.index(main), vulnerable)
    stock = IndexedForecast(*state, row=row, q=q, power=indices.power, last_vulnerable=vulnerable[:, -1].copy())
    return Assessed(stock, modes.converged, WarmStart(modes, main))
