"""Two tiny families, an estimator and two rules, written against `mse.extend` alone. Their arithmetic is checkable."""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from mse.extend import (
    Assessed,
    Axis,
    Controls,
    EstimatedStock,
    Fan,
    Fit,
    FitSummary,
    ForecastingEstimator,
    Interval,
    Model,
    Needs,
    Observations,
    Rule,
    Series,
    State,
    Step,
)

RECRUITS, SURVIVAL, GROWTH, FISH_MEASURED = 100.0, 0.5, 1.1, 40


class Tiny(Model):
    truth = ("biomass",)
    default_risk: ClassVar = {"of": "biomass", "below": 50, "when": "at_least_once"}

    def read(self):
        table = self.table()
        return Observations.real(table.years[0], {"catch": table.series("catch", at_least=0, complete=True)})

    def indices(self, data):
        return ()

    def fit(self, data):
        biomass = np.full(data["catch"].shape, 200.0)
        summary = FitSummary(
            method="given",
            quantities={"B_final": Interval.of(biomass[:, -1])},
            diagnostics={},
            effective_draws=1,
            parameters=[],
            history={"biomass": Fan.of(data.first_year, biomass)},
        )
        return Fit(summary, draws={"B_final": biomass[:, -1]})


class ByAge(Tiny):
    """Fish of weight 1. A survey counts the ages 1 and 2 exactly, a year sooner than the catch is known."""

    oldest: int = 3
    simulated_past: bool = False

    @property
    def ages(self):
        return Axis("age", tuple(range(1, self.oldest + 1)))

    def read(self):
        catch = super().read()["catch"][0]
        survey = np.tile([RECRUITS, RECRUITS * SURVIVAL], (len(catch), 1))
        return Observations.real(super().read().first_year, {"catch": catch, "survey_at_age": survey})

    def series(self, data):
        return {
            "catch": Series("catch"),
            "survey_at_age": Series("at_age", Axis("age", (1, 2)), delay=-1),
            "catch_at_age": Series("at_age", self.ages),
        }

    def quantities(self):
        return {"biomass": State("Biomass", 1), "numbers": State("Numbers", 1, self.ages, better="more")}

    def has_own_past(self):
        return self.simulated_past

    def own_past(self, stock):
        return {"catch": stock.past_catch} if self.simulated_past else {}

    def simulate(self, start):
        return Cohorts(self, start)


class Cohorts:
    def __init__(self, model, start):
        self.streams = start.streams
        self.numbers = np.tile(RECRUITS * SURVIVAL ** np.arange(model.oldest), (start.streams.size, 1))
        self.past_catch = 10 * start.streams.uniform("past", count=len(start.data.years))

    def advance(self, year, decision, demand):
        biomass = self.numbers.sum(axis=1)
        removed = np.minimum(demand.total, 0.9 * biomass)
        observed = {
            "survey_at_age": self.numbers[:, :2],
            "catch_at_age": self.streams.composition(self.numbers, FISH_MEASURED, "ages", year),
        }
        survivors = self.numbers * SURVIVAL * (1 - removed / biomass)[:, None]
        recruits = RECRUITS * np.exp(0.3 * self.streams.normal("recruits", year))
        self.numbers = np.column_stack([recruits, survivors[:, :-1]])
        return Step(removed, removed < demand.total, observed)

    def state(self):
        return {"biomass": self.numbers.sum(axis=1), "numbers": self.numbers}


class TwoFleets(Tiny):
    """A stock that grows by a tenth. Its fleets share a catch limit, or each take their share of 5% times effort."""

    shares: dict[str, float]

    accepts = ("catch", "effort")

    def quantities(self):
        fleets = Axis("fleet", tuple(self.shares))
        return {
            "biomass": State("Biomass", 1),
            "catch_by_fleet": State("Catch ({units})", axis=fleets),
            "bycatch": State("Bycatch", better="less"),
        }

    def implement(self, controls, year, streams):
        demand = super().implement(controls, year, streams)
        return replace(demand, by_fleet=np.outer(demand.total, list(self.shares.values())))

    def simulate(self, start):
        return Fished(self, start["B_final"])


class Fished:
    def __init__(self, model, biomass):
        self.shares, self.biomass, self.catches = list(model.shares.values()), biomass, np.zeros((len(biomass), 2))

    def advance(self, year, decision, demand):
        self.catches = demand.by_fleet
        if demand.effort is not None:
            self.catches = np.minimum(self.catches, np.outer(0.05 * demand.effort * self.biomass, self.shares))
        removed = self.catches.sum(axis=1)
        self.biomass = (self.biomass - removed) * GROWTH
        return Step(removed, np.zeros(removed.shape, dtype=bool), {})

    def state(self):
        return {"biomass": self.biomass, "catch_by_fleet": self.catches, "bycatch": 0.1 * self.catches[:, 0]}


@dataclass(frozen=True)
class Counted(EstimatedStock):
    biomass: np.ndarray
    assessments: int

    def status(self):
        return {"biomass": self.biomass, "assessments": np.full(self.biomass.shape, float(self.assessments))}

    def step(self, catch):
        return replace(self, biomass=(self.biomass - catch) * GROWTH)


class SoFar(NamedTuple):
    assessments: int


class Count(ForecastingEstimator[SoFar]):
    """The fish of the latest survey."""

    def needs(self):
        return Needs(series=("survey_at_age",))

    def gives(self):
        return ("biomass", "assessments")

    def assess(self, data, warm_start):
        biomass, count = data["survey_at_age"][:, -1].sum(axis=1), warm_start.assessments + 1 if warm_start else 1
        return Assessed(Counted(biomass, count), np.isfinite(biomass), SoFar(count))


class FixedF(Rule):
    """The forecast's catch at a harvest rate of a tenth."""

    def needs(self, estimated):
        return Needs(forecast=True)

    def __call__(self, now):
        return now.forecast.catch_at(np.full(now.previous.shape, 0.1))


class HalveEffort(Rule):
    """Half of last year's effort."""

    def controls_set(self):
        return ("effort",)

    def __call__(self, now):
        return Controls(effort=now.in_force.effort / 2)
