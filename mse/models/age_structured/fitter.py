"""Settings and observations, arranged for the kernels. The fit of history and the refit in the loop both start here."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mse.core.arrays import Bools, Floats, Ints
from mse.core.observations import Observations
from mse.models.age_structured import kernels
from mse.models.age_structured.indices import IndexData
from mse.models.age_structured.objective import Constants
from mse.models.age_structured.settings import Structure
from mse.models.age_structured.stocks import Past, Vulnerability, corner, replay, stocks_of, with_curve
from mse.models.ages.equilibrium import equilibrium, per_recruit
from mse.models.ages.future import Deviations
from mse.models.ages.recruitment import FORMS
from mse.models.ages.stocks import Stocks

COLD_STARTS = (1.0, 3.0, 0.4, 10.0)  # multiples of a first guess at B0
ROUNDS, STEPS_A_ROUND = 8, 25
TIE = 1e-3  # of two searches whose objectives are this close, one that converged wins


class Modes(NamedTuple):
    """Each replicate's best point: ln B0, ln M, and a z for each year after the first."""

    points: Floats
    objective: Floats
    converged: Bools
    years: Floats  # by replicate, year, and what `objective` keeps of a year
    survivors: Floats  # the numbers after the last year, with no recruits

    def rows(self, chosen: Ints) -> "Modes":
        return Modes._make(values[chosen] for values in self)

    def put(self, chosen: Ints, others: "Modes") -> None:
        for values, theirs in zip(self, others, strict=True):
            values[chosen] = theirs


@dataclass(frozen=True)
class Fitter:
    settings: Structure
    constants: Constants
    catch: Floats
    indices: IndexData
    at_age: dict[str, Floats]
    vulnerability: Vulnerability

    @classmethod
    def of(cls, settings: Structure, names: tuple[str, ...], data: Observations, final_year: int) -> Self:
        """`final_year` is that of the prior on depletion, which has no effect on data that end before it."""
        priors, recruitment = settings.priors, settings.recruitment
        depletion = priors.final_biomass_depletion if data.first_year <= final_year <= data.last_year else None
        constants = Constants(
            settings.spawning_time,
            *(FORMS.index(recruitment.curve), settings.steepness, float(corner(settings.steepness))),
            *(recruitment.sd, recruitment.autocorrelation),
            *(settings.initial_f, settings.max_f, settings.hyperstability),
            *(priors.B0.log_median, priors.B0.log_sd**-2, priors.M.log_median, priors.M.log_sd**-2),
            depletion.log_median if depletion else 0.0,
            depletion.log_sd**-2 if depletion else 0.0,
            final_year - data.first_year,
            float(settings.q_prior == "flat"),
        )
        indices, at_age = IndexData.of(settings, names, data, constants.flat_q), settings.at_age(names)
        catch = np.array(data["catch"], order="C")
        return cls(settings, constants, catch, indices, at_age, Vulnerability.of(at_age, names))

    def arguments(self, rows: int | Ints) -> tuple[Floats, ...]:
        """What the kernels take after the point, for one replicate or for several."""
        at_age = [self.at_age[name] for name in ("weight", "spawning_weight", "selectivity")] + self.vulnerability.rows
        shared = np.array([*self.constants, *self.vulnerability.row_of.values()], dtype=float), np.array(at_age)
        return *shared, self.catch[rows], self.indices.log_index[rows], self.indices.weight[rows]

    def modes(self, last: Modes | None = None) -> Modes:
        """Start from the `last` modes, of fewer years. Where there are none, or they fail, the best cold start wins."""
        replicates, years = self.catch.shape
        if last is None and self._alike():  # at first, every replicate has the real data
            return self._cold(np.arange(1)).rows(np.zeros(replicates, dtype=np.int64))
        if last is None:
            return self._cold(np.arange(replicates))
        points = np.pad(last.points, ((0, 0), (0, years + 1 - last.points.shape[1])))
        modes = self._descend(points, np.arange(replicates))
        if (failed := np.flatnonzero(~modes.converged)).size:
            modes.put(failed, self._cold(failed))
        return modes

    def covariance(self, mode: Floats) -> Floats:
        """The inverse of the first replicate's Gauss-Newton curvature."""
        lower = kernels.descend(np.array(mode, ndmin=2), 0, *self.arguments(np.arange(1)))[-1]
        return np.asarray(np.linalg.inv(lower + np.tril(lower, -1).T), dtype=float)

    def stocks(self, points: Floats) -> Stocks:
        """The stock that each point describes."""
        b0, mortality = np.exp(np.ascontiguousarray(points[:, :2].T))
        stocks = stocks_of(self.settings, self.at_age | {"mortality": mortality[:, None]}, len(points))
        return with_curve(stocks, self.settings, b0 / per_recruit(stocks, 0.0).biomass, self.settings.steepness)

    def deviations(self, points: Floats, years: int) -> list[Deviations]:
        """The recruitment deviations of the second year and of `years` - 1 more. Past the data, z is 0."""
        first, *later = np.pad(points[:, 2:].T, ((0, years + 2 - points.shape[1]), (0, 0)))
        each = [Deviations(self.constants.sd, self.constants.rho, self.constants.sd * first)]
        for z in later:
            each.append(each[-1].following(z))
        return each

    def past(self, stocks: Stocks, points: Floats, catch: Floats, initial_f: float | None = None) -> Past:
        """Each point's history under `catch`, which may run on past the data. By default it has the fit's own start."""
        first = equilibrium(stocks, self.settings.initial_f if initial_f is None else initial_f).numbers[:, 0]
        deviations = self.deviations(points, catch.shape[1])

        def recruit(t: int, spawning: Floats) -> Floats:
            return stocks.recruits(spawning) * deviations[t].multiplier

        return replay(stocks, first, catch, recruit, self.vulnerability)

    def _alike(self) -> bool:
        return all((rows == rows[0]).all() for rows in (self.catch, self.indices.log_index, self.indices.weight))

    def _descend(self, points: Floats, rows: Ints) -> Modes:
        """Search in rounds that each start undamped, until a search converges or stops gaining.

        Where residuals are large, damping stays on even at the mode, and would hide that the search is over.
        """
        modes = self._round(points, rows)
        going = np.flatnonzero(~modes.converged & (modes.objective < np.inf))
        for _ in range(ROUNDS - 1):
            if not going.size:
                break
            moved = self._round(modes.points[going], rows[going])
            gaining = moved.objective < modes.objective[going]
            modes.put(going, moved)
            going = going[gaining & ~moved.converged]
        return modes

    def _round(self, points: Floats, rows: Ints) -> Modes:
        return Modes(points, *kernels.descend(points, STEPS_A_ROUND, *self.arguments(rows))[:-1])

    def _cold(self, rows: Ints) -> Modes:
        """Start at the priors' medians, but with a stock that is large enough to have supplied its catches."""
        starts, each = len(COLD_STARTS), np.repeat(rows, len(COLD_STARTS))
        guess = np.maximum(math.exp(self.constants.b0_mean), 10 * self.catch[each].max(axis=1))
        points = np.zeros((len(each), self.catch.shape[1] + 1))
        points[:, 0], points[:, 1] = np.log(guess * np.tile(COLD_STARTS, len(rows))), self.constants.m_mean
        modes = self._descend(points, each)
        scores = np.where(np.isnan(modes.objective), np.inf, modes.objective + TIE * ~modes.converged)
        return modes.rows(starts * np.arange(len(rows)) + scores.reshape(-1, starts).argmin(axis=1))
