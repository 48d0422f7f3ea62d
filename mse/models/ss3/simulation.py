"""The true stock of a Stock Synthesis operating model."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.core.controls import Demand
from mse.core.model import Conditioning, Step
from mse.models.ages.future import Deviations, RecruitmentMultipliers
from mse.models.ages.length_sampler import LengthSampler
from mse.models.ages.quantities import relative_states, share
from mse.models.ages.schedules import DEAD_WEIGHT, KEPT_NUMBERS, KEPT_WEIGHT
from mse.models.ages.stocks import Season, Year
from mse.models.common.index_errors import index_survey, stated_errors
from mse.models.common.surveys import residuals
from mse.models.ss3.allocation import seasonal_shares
from mse.models.ss3.catch_curve import MULTIPLES_OF_FMSY, CatchCurve
from mse.models.ss3.future_stocks import Constants, future_stocks
from mse.models.ss3.lengths import class_edges
from mse.models.ss3.records import Records
from mse.models.ss3.reference_points import OVERALL_FMSY
from mse.models.ss3.settings import SS3Future
from mse.models.ss3.sighting import available

SECANT_STEPS = 3


class Fishery(NamedTuple):
    """By stock, season and fleet: the shares of a limit, and the F of the bycatch fleets."""

    shares: Floats
    bycatch_f: Floats


class Status(dict[str, Floats]):
    """`h_msy` takes some trial years to find, so it is found only for a procedure that asks."""

    def __init__(self, values: Mapping[str, Floats], h_msy: Callable[[], Floats]) -> None:
        super().__init__(values)
        self._h_msy = h_msy

    def __missing__(self, name: str) -> Floats:
        if name != "h_msy":
            raise KeyError(name)
        return self._h_msy()


class SS3Simulation:
    """Each replicate's numbers at the start of the year. Reference points stay as assessed, whatever the future does.

    Where the data run on beyond the report, the stock first lives through those years under their real catches.
    """

    def __init__(self, records: Records, future: SS3Future, names: tuple[str, ...], start: Conditioning) -> None:
        structure, constants = records.structure, Constants(records.structure, future, start)
        self._structure, self._future = structure, future
        self._streams, self._first_year = start.streams, start.first_year
        self._assessed = self._stocks = future_stocks(structure, constants, start)
        self._catch_curve: CatchCurve | None = None  # of the coming year, once it is asked for
        self._counted = DEAD_WEIGHT if future.limit_on == "dead" else KEPT_WEIGHT
        self._points = {name: start[name] for name in ("B0", "SSB0", "FMSY", "SSBMSY", OVERALL_FMSY)}
        self._points["MSY"] = start["MSY" if future.limit_on == "dead" else "retained_MSY"]
        self._sights = {name: records.indices[name].sight for name in names}
        self._weights = {name: constants.schedule(f"weights_{name}") for name in names}
        scales = {name: _scale_of_data(name, structure.years[0], constants, start) for name in names}
        self._q = {name: start[f"q_{name}"] * scales[name] for name in names}

        self._numbers, self._last_recruits = np.array(start["numbers"], order="C"), start["last_recruits"]
        last_deviation = 0.0 if future.recruitment_sd == 0 else start["last_deviation"]
        assessed = Deviations(start["recruitment_sd"], start["recruitment_autocorrelation"], last_deviation)
        self._multipliers = RecruitmentMultipliers(future, assessed, start.first_year, start.streams)
        self._open(structure.following_year, start["SSB_final"], start["F_final"])
        recent, bycatch_f = constants[f"recent_{future.limit_on}"], constants["bycatch_f"]
        self._fishery = Fishery(seasonal_shares(recent, structure, None), bycatch_f)
        last = {name: start[f"last_expected_{name}"] * scales[name] for name in names}
        last, residual = self._catch_up(start, last)
        self._fishery = Fishery(
            seasonal_shares(recent, structure, future.allocation), bycatch_f * future.bycatch_multiplier
        )
        self._surveys = [
            index_survey(name, future.index(name), start, last[name], self._sights[name].power, residual.get(name))
            for name in names
        ]
        self._stated = stated_errors(names, start)
        self._lengths = LengthSampler.of(future.lengths, start)
        if self._lengths:
            self._length_chances = constants["lengths_kept"]
            self._length_key = self._lengths.key_from_classes(class_edges(structure))

    def advance(self, year: int, decision: int, demand: Demand) -> Step:
        lived, expected = self._live(demand.total)
        dead, kept = lived.catch(DEAD_WEIGHT), lived.catch(KEPT_WEIGHT)
        by_fleet = (dead if self._counted == DEAD_WEIGHT else kept) * self._structure.is_limited
        capped = np.array([season.capped for season in lived.seasons]).any(axis=(0, 2))
        removed = np.where(capped, np.minimum(by_fleet.sum(axis=1), demand.total), demand.total)
        killed, biomass = dead.sum(axis=1), self._state["biomass"]
        self._close(year, lived, killed)
        counted = np.reshape(demand.catch_share, (-1, 1))
        discards = np.maximum(dead - kept, 0) * np.where(self._structure.is_limited, counted, 1)
        self._state |= {
            "recruits": lived.recruits,
            "harvest_rate": share(killed, biomass),
            "landings": (kept * counted).sum(axis=1),
            "discards": discards.sum(axis=1),
            "catch_by_fleet": by_fleet * counted,
            "landings_by_fleet": kept * counted,
            "discards_by_fleet": discards,
        }
        observed = {survey.name: survey.observe(year, expected[survey.name]) for survey in self._surveys}
        if self._lengths:
            observed |= self._lengths.observe(year, self._kept_at_length(lived), self._length_key)
        is_all_counted = self._counted == DEAD_WEIGHT and not self._structure.bycatch_fleets
        beyond = 0.0 if is_all_counted else np.maximum(killed - by_fleet.sum(axis=1), 0)
        return Step(removed, removed < demand.total, {**observed, **self._stated}, residuals(self._surveys), beyond)

    def state(self) -> Mapping[str, Floats]:
        return self._state

    def catch_at(self, f: Floats) -> Floats:
        """The limit that gives the next year this F on the assessment's basis, under the allocation."""
        if self._catch_curve is None:
            limits = [self._catch_in_pattern(multiple) for multiple in MULTIPLES_OF_FMSY]
            least_f, *each_f = (self._f_under(limit) for limit in (np.zeros(self._streams.size), *limits))
            self._catch_curve = CatchCurve(np.column_stack(limits), np.column_stack(each_f), least_f)
        return self._catch_curve.limit_at(f)

    def _kept_at_length(self, lived: Year) -> Floats:
        kept = np.stack([season.catch_at_age(KEPT_NUMBERS) for season in lived.seasons], axis=1)
        return np.einsum("...sfc,...sfcl->...l", kept, self._length_chances)

    def _catch_up(self, start: Conditioning, last: dict[str, Floats]) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """Gives each index's last expected value, and its last residual if that is of these years."""
        data, residual = start.data, {}
        for year in range(self._structure.following_year, start.first_year):
            position = year - data.first_year
            lived, last = self._live(np.full(self._streams.size, data["catch"][0, position]))
            self._close(year, lived, lived.catch().sum(axis=1))
            for name in (name for name in last if np.isfinite(data[name][0, position])):
                residual[name] = np.log(data[name][0, position] / np.maximum(last[name], 1e-300))
        return last, residual

    def _live(self, total: Floats) -> tuple[Year, dict[str, Floats]]:
        """The year, and each index without its error."""
        lived, multiplier = self._year_under(total), np.exp(self._multipliers.deviations.value)
        seen = {
            name: available(sight, self._weights[name], lived, self._points["SSB0"], multiplier) ** sight.power
            for name, sight in self._sights.items()
        }
        return lived, {name: self._q[name] * values for name, values in seen.items()}

    def _year_under(self, total: Floats) -> Year:
        stocks, (shares, bycatch_f) = self._stocks, self._fishery
        bycatch = np.flatnonzero(~self._structure.is_limited).tolist()

        def fish(numbers: Floats, season: int) -> Season:
            fixed = {fleet: bycatch_f[:, season, fleet] for fleet in bycatch}
            return stocks.season_catching(numbers, total[:, None] * shares[:, season], season, self._counted, fixed)

        return stocks.year(self._numbers, fish, self._recruit, self._last_recruits)

    def _f_under(self, total: Floats) -> Floats:
        lived = self._year_under(total)
        return self._structure.f_basis.of_year(lived, lived.catch().sum(axis=1))

    def _limit_at_fmsy(self) -> Floats:
        """The benchmark's catch is near it. The secant method, on the log scale, then allows for the allocation."""
        limit = self._catch_in_pattern(1)
        step = last_excess = np.zeros(limit.shape)
        for _ in range(SECANT_STEPS):
            excess = np.log(np.maximum(share(self._f_under(limit), self._points["FMSY"]), 1e-300))
            slope = np.divide(excess - last_excess, step, out=np.ones(limit.shape), where=np.abs(step) > 1e-9)
            step, last_excess = np.clip(-excess / np.clip(slope, 0.5, 5), -1, 1), excess
            limit = limit * np.exp(step)
        return limit

    def _catch_in_pattern(self, multiple: float) -> Floats:
        """What a limit would count, at a multiple of the benchmark's F of each fleet at MSY."""
        f = multiple * self._points[OVERALL_FMSY]
        lived = self._stocks.year_at(self._numbers, f, self._recruit, self._last_recruits)
        return (lived.catch(self._counted) * self._structure.is_limited).sum(axis=1)

    def _close(self, year: int, lived: Year, killed: Floats) -> None:
        f = self._structure.f_basis.of_year(lived, killed)
        self._numbers, self._last_recruits = lived.numbers, lived.recruits
        self._open(year + 1, lived.spawning, f)

    def _open(self, year: int, last_spawning: Floats, last_f: Floats) -> None:
        """Begin a year, with its own natural mortality and recruitment deviation."""
        future, points = self._future, self._points
        if future.m_trend:
            factor = future.mortality_factor(year, self._first_year)
            self._stocks = self._assessed.but(mortality=self._assessed.schedules.mortality * factor)
        self._recruit = self._stocks.recruiting(self._multipliers.next(year, trial_year=year))
        self._catch_curve = None
        opening = self._with_first_recruits()
        biomass = self._stocks.biomass(opening)
        values = {
            "biomass": biomass,
            "spawning_biomass": last_spawning,
            "fishing_mortality": last_f,
            "msy": points["MSY"],
            "numbers": opening.reshape(len(opening), -1, self._structure.ages).sum(axis=1),
        }
        self._state = Status(values | relative_states(values, points), lambda: share(self._limit_at_fmsy(), biomass))

    def _with_first_recruits(self) -> Floats:
        """SS3's biomass includes those that settle as the year opens. Here they come from an unfished spawning."""
        stocks = self._stocks
        assert stocks.settlement is not None
        if not stocks.layout.settlement[0].any():
            return self._numbers
        recruits = self._recruit(stocks.season_at(self._numbers, 0.0).spawning())
        return self._numbers + stocks.settlement[:, 0] * recruits[:, None, None]


def _scale_of_data(name: str, first_year: int, constants: Constants, start: Conditioning) -> Floats:
    """An index as procedures see it, over the run's own values. It is 1 unless the index was revised or resampled."""
    own, seen = start.fit.constants[f"observed_{name}"], start.seen
    years = first_year + np.arange(own.shape[1])
    if name not in seen:
        return np.ones(1)
    ratios = np.log(
        seen[name][:1, : len(seen.years)][:, np.isin(seen.years, years)] / own[:, np.isin(years, seen.years)]
    )
    return constants.by_replicate(np.exp(np.nansum(ratios, axis=1) / np.maximum(np.isfinite(ratios).sum(axis=1), 1)))
