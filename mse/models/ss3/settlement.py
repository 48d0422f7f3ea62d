"""Where and when recruits settle, as the age engine's shares by season, area and cell."""

from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.models.ss3.at_age import Shape
from mse.models.ss3.estimates import Estimates, Recruitment
from mse.models.ss3.population import BENCHMARK, FEMALE, VIRGIN
from mse.models.ss3.report import BENCHMARK_SHARES, Report, Table

OLDEST_SHARES = "RECRUITMENT_DIST"  # before 3.24Q, the only such table


class Arrival(NamedTuple):
    """The age and the season, from 0, at which a morph is first seen."""

    age: int
    season: int


def arrivals_of(report: Report, shape: Shape, estimates: Estimates) -> list[Arrival]:
    """By morph."""
    recruitment = estimates.recruitment
    seen = shape.numbers.values[VIRGIN].sum(axis=1).transpose(1, 2, 0) > 0
    arrivals = [Arrival(*divmod(int(morph.argmax()), len(shape.seasons))) for morph in seen]
    for morph, arrival, is_used in zip(shape.morphs, arrivals, seen.any(axis=(1, 2)), strict=True):
        early = arrival.age == 0 and arrival.season < shape.series.spawning_season and recruitment.form != "constant"
        if is_used and (early or arrival.age > min(1, shape.numbers.ages - 2)):
            when = "before the spawning of their own year" if early else f"at age {arrival.age}"
            cause = f"the recruits of morph {morph} settle {when}, which cannot be imported"
            remedy = "They must settle at age 0 or 1, after the spawning that gives them."
            if any(label.startswith("Herm") for label in estimates.parameters):
                cause, remedy = f"morph {morph} is first seen at age {arrival.age}", "Sex change cannot be imported."
            raise InputError(cause, remedy, file=report.file, place="NUMBERS_AT_AGE")
    return arrivals


def settlement_by_year(
    report: Report, shape: Shape, recruitment: Recruitment, arrivals: list[Arrival], mortality: Floats
) -> Floats:
    """By year, season, area, morph and age. The last season is the start of the next year.

    Fish that settle at age 1 within a year are shares of the year class before. A year that is not printed has the
    shares of the benchmark.
    """
    numbers, recruits = shape.numbers.values, recruitment.recruits
    shares = np.zeros((len(numbers), len(shape.seasons) + 1, *numbers.shape[2:]))
    for morph, (age, season) in enumerate(arrivals):
        settlers, row = numbers[:, season, :, morph, age], season
        year_class = np.roll(recruits, age)
        if (age, season) == (1, 0):
            settlers, year_class, row = np.roll(settlers, -1, axis=0), recruits, -1
        with np.errstate(divide="ignore", invalid="ignore"):
            shares[:, row, :, morph, age] = settlers / year_class[:, None]
        shares[[BENCHMARK, VIRGIN], row, :, morph, age] = numbers[VIRGIN, season, :, morph, age] / recruitment.r0
    groups = {(morph.pattern, arrival) for morph, arrival in zip(shape.numbers.morphs, arrivals, strict=True)}
    if (len(groups) > 1 or shape.series.areas > 1) and shape.has_benchmarks:
        name = OLDEST_SHARES if BENCHMARK_SHARES not in report and OLDEST_SHARES in report else BENCHMARK_SHARES
        _write_benchmark(report.table(name, "GP"), shape, arrivals, mortality[BENCHMARK], shares)
    elif not shape.has_benchmarks:
        last = shares[shape.series.years.last_row]
        shares[BENCHMARK] = np.where(np.isfinite(last), last, shares[VIRGIN])
    return np.where(np.isfinite(shares), shares, shares[BENCHMARK])


def _write_benchmark(table: Table, shape: Shape, arrivals: list[Arrival], mortality: Floats, shares: Floats) -> None:
    """The table has the females' shares. Males and platoons keep their virgin ratios to them."""
    table = table.where("Sex", FEMALE) if "Sex" in table else table
    females = table.numbers("recr_dist_F" if "recr_dist_F" in table else "Value")
    within = table.numbers("Time_w/in_seas") if "Time_w/in_seas" in table else np.zeros(len(females))
    settlements = table.whole("settle_timing#" if "settle_timing#" in table else "Seas")
    areas, morphs = table.whole("Area") - 1, shape.numbers.morphs
    table.refuse((areas < 0) | (areas >= shape.series.areas) | (females < 0), "the area or the share is out of range")
    virgin = shares[VIRGIN].sum(axis=(0, 1, 3))
    shares[BENCHMARK] = 0
    unscaled = 0.0
    for pattern, settlement, area, share, time in zip(
        table.whole("GP"), settlements, areas, females, within, strict=True
    ):
        group = [i for i, morph in enumerate(morphs) if (morph.pattern, morph.settlement) == (pattern, settlement)]
        mothers = [i for i in group if morphs[i].sex == FEMALE and virgin[i] > 0]
        for i in group if mothers else ():
            age, season = arrivals[mothers[0]]
            own = share * virgin[i] / virgin[mothers].sum()
            row = -1 if (age, season) == (1, 0) else season
            shares[BENCHMARK, row, area, i, age] += own * np.exp(mortality[season, mothers[0], age] * time)
            unscaled += own
    if not 0.9 < unscaled < 1.1:
        raise table.error(f"the shares of the recruits add up to {unscaled:.3g}")
