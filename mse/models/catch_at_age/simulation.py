"""The true stock of a catch-at-age operating model."""

from collections.abc import Mapping

import numpy as np

from mse.core.arrays import Floats
from mse.core.controls import Demand
from mse.core.future import IndexFuture
from mse.core.model import Conditioning, Step
from mse.models.ages.length_sampler import LengthSampler
from mse.models.ages.recruitment import recruits
from mse.models.catch_at_age.biology import biology_in, landed_share_of_weight
from mse.models.catch_at_age.design import Design
from mse.models.catch_at_age.draws import joint_draws
from mse.models.catch_at_age.folder import BIOLOGY
from mse.models.catch_at_age.recruitment import FutureRecruitment
from mse.models.catch_at_age.sampling import Errors, SurveyAtAge
from mse.models.catch_at_age.settings import CatchAtAgeFuture
from mse.models.catch_at_age.year import Conditions, fbar_of, weigh

SPAWNING_ROUNDS = 4  # in which F and recruits of age 0 settle, if each bears on the other


class CatchAtAgeSimulation:
    """Each replicate is one joint draw of the parameters and states.

    A year's catch is taken from the recruits and last year's survivors. Process error then gives the numbers from which
    the spawning biomass, the surveys and next year's survivors come.
    """

    def __init__(self, design: Design, future: CatchAtAgeFuture, names: tuple[str, ...], start: Conditioning) -> None:
        self._future, self._streams, self._first_year = future, start.streams, start.first_year
        self._configuration, self._data = design.configuration, start.data
        configuration, data, last = design.configuration, start.data, len(start.data.years) - 1
        parameters, states = joint_draws(start.fit, start.picked, start.streams)
        parameters = np.pad(parameters, ((0, 0), (0, 1)))
        numbers, f = design.numbers_and_f(states)
        fbar = fbar_of(configuration, f.swapaxes(1, 2))
        self._survival_sd = np.exp(parameters[:, design.terms["sd"][1 : design.ages]])

        self._biology = biology_in(data, future.years_of("biology_years", data))
        self._landed = landed_share_of_weight(self._biology)
        assert isinstance(start.base.future, CatchAtAgeFuture)
        told = biology_in(start.seen, start.base.future.years_of("biology_years", start.seen))
        self._told = {name: values.mean(axis=0) for name, values in told.items()}
        chosen = f if future.selectivity == "own" else design.numbers_and_f(start.fit.constants["states"][None])[1]
        chosen = chosen[:, np.array(future.years_of("selectivity_years", data)) - data.first_year]
        selectivities = chosen / fbar_of(configuration, chosen.swapaxes(1, 2))[..., None]
        self._selectivities = np.broadcast_to(selectivities, (len(f), *selectivities.shape[1:]))

        def assessed(row: int) -> tuple[Conditions, Floats, Floats]:
            biology = {name: data[name][:1, row] for name in BIOLOGY}
            selectivity, no_weights = f[:, row] / fbar[:, row, None], np.zeros((1, design.ages))
            conditions = Conditions(**biology, catch_weight=no_weights, selectivity=selectivity)
            return conditions, numbers[:, row, :, None], fbar[:, row, None]

        history = {data.first_year + row: assessed(row) for row in range(states.shape[1])}
        self._spawning = {year: each.spawning_biomass(n, rate)[:, 0] for year, (each, n, rate) in history.items()}
        self._assessed_recruits = {year: n[:, 0, 0] for year, (_, n, _) in history.items()}
        years = future.recruitment_years(data)
        spawning = np.column_stack([self._spawning[year - configuration.ages[0]] for year in years])
        born = np.column_stack([self._assessed_recruits[year] for year in years])
        self._recruitment = FutureRecruitment(future, spawning, born, start.first_year, start.streams)

        self._catch_errors = Errors(design, 0, parameters, IndexFuture(), start.streams)
        self._surveys = [
            SurveyAtAge(
                design, row, parameters, future.index(fleet.name), start, self._told["stock_weight"], assessed(last)
            )
            for row, fleet in enumerate(design.fleets)
            if row and fleet.name in names
        ]
        self._lengths = LengthSampler.of(future.lengths, start)
        if self._lengths:
            self._length_key = self._lengths.key(self._lengths.settings.mean_lengths(configuration.ages))
        self._open(start.first_year, *assessed(last))

    def advance(self, year: int, decision: int, demand: Demand) -> Step:
        conditions, fbar = self._conditions, self._last_fbar
        for _ in range(SPAWNING_ROUNDS if self._recruits_follow_f else 1):
            exposed = self._exposed(fbar)
            fbar = conditions.fbar_taking(exposed, demand.total, self._future.max_f)
        caught, numbers = conditions.caught(exposed, fbar), exposed * self._process_error
        capped, weight = fbar[:, 0] >= self._future.max_f, weigh(caught, conditions.catch_weight)[:, 0]
        removed = np.where(capped, np.minimum(weight, demand.total), demand.total)
        landed = weigh(caught, conditions.catch_weight * self._landed_share)[:, 0] / np.maximum(weight, 1e-300)
        self._spawning[year] = conditions.spawning_biomass(numbers, fbar)[:, 0]

        observed: dict[str, Floats] = self._told | {"catch_at_age": self._sample(year, caught[..., 0], demand)}
        for survey in self._surveys:
            observed |= survey.observe(year, conditions, numbers, fbar)
        if self._lengths:
            observed |= self._lengths.observe(year, caught[..., 0], self._length_key)
        self._open(year + 1, conditions, numbers, fbar)
        catch = removed * demand.catch_share
        self._state |= {"recruits": numbers[:, 0, 0], "landings": catch * landed, "discards": catch * (1 - landed)}
        residuals = {survey.fleet.name: survey.residual for survey in self._surveys}
        return Step(removed, removed < demand.total, observed, residuals)

    def state(self) -> Mapping[str, Floats]:
        return self._state

    def catch_at(self, f: Floats) -> Floats:
        """The catch of the next year at an Fbar."""
        fbar = np.full(self._streams.size, f)[:, None]
        return self._conditions.catch(self._exposed(fbar), fbar)[:, 0]

    def _open(self, year: int, last: Conditions, numbers: Floats, fbar: Floats) -> None:
        """Begin a year, after one with these conditions, numbers and Fbar."""
        first_age, is_assessed = self._configuration.ages[0], year in self._assessed_recruits
        self._year, self._last_fbar = year, fbar
        self._survivors = last.survivors(numbers, fbar, self._configuration.plus_group[0])
        self._draw_conditions(year, is_assessed)
        noise = self._survival_sd * self._streams.normal("survival", year, self._survival_sd.shape[1])
        self._process_error = np.exp(np.pad(noise, ((0, 0), (1, 0))))[..., None]
        if not is_assessed:
            self._multiplier = self._recruitment.next(year, year - min(first_age, 1))
        self._recruits_follow_f = not first_age and not is_assessed and self._biology["f_before_spawning"].any()
        self._state = {
            "biomass": weigh(self._exposed(fbar) * self._process_error, self._conditions.stock_weight)[:, 0],
            "spawning_biomass": self._spawning[year - 1],
            "fishing_mortality": fbar[:, 0],
        }

    def _draw_conditions(self, year: int, is_assessed: bool) -> None:
        streams, selectivities = self._streams, self._selectivities
        picked = streams.choice(len(self._landed), "biology", year)
        biology = {name: self._biology[name][picked] for name in (*BIOLOGY, "catch_weight")}
        biology["natural_mortality"] *= self._future.mortality_factor(year, self._first_year)
        if is_assessed:
            biology["maturity"][:] = self._data["maturity"][0, year - self._data.first_year]
        fished_as = streams.choice(selectivities.shape[1], "selectivity", year)
        self._conditions = Conditions(**biology, selectivity=selectivities[np.arange(streams.size), fished_as])
        self._landed_share = self._landed[picked]

    def _exposed(self, fbar: Floats) -> Floats:
        """The survivors and the recruits. Only recruits of age 0 can depend on the year's own Fbar."""
        numbers, year, first_age = self._survivors.copy(), self._year, self._configuration.ages[0]
        if year in self._assessed_recruits:
            numbers[:, 0, 0] = self._assessed_recruits[year]
            return numbers
        if first_age:
            spawning = self._spawning[year - first_age]
        else:
            spawning = self._conditions.spawning_biomass(numbers * self._process_error, fbar)[:, 0]
        numbers[:, 0, 0] = recruits(self._recruitment.curve, spawning) * self._multiplier
        return numbers

    def _sample(self, year: int, caught: Floats, demand: Demand) -> Floats:
        """The catch at age that enters the data. A zero is missing, as it is in the files."""
        ages, seen = self._catch_errors.terms["age"], np.full(caught.shape, np.nan)
        reported = caught[:, ages] * np.reshape(demand.seen_share, (-1, 1))
        seen[:, ages] = np.where(reported > 0, reported * np.exp(self._catch_errors.draw(year, reported)), np.nan)
        return seen
