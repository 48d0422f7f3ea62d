"""The stock from its virgin state through the history and the forecast, as Stock Synthesis would report it."""

from dataclasses import dataclass

import numpy as np

from .design import Design
from .dynamics import Year, change_sex, curve, reported_f, run_year
from .equilibrium import reference_points, steady_year
from .indices import Series, observe
from .schedules import schedule


@dataclass
class Results:
    """Arrays run over `years`, which are the history's and then the forecast's. Catches are by fleet name."""

    design: Design
    years: np.ndarray
    ssb0: float
    ssb: np.ndarray
    biomass: np.ndarray  # of all ages, at the start of the year
    recruits: np.ndarray
    expected_recruits: np.ndarray
    devs: np.ndarray
    dead: dict[str, np.ndarray]  # tonnes
    kept: dict[str, np.ndarray]
    kept_numbers: dict[str, np.ndarray]
    f: np.ndarray  # on the basis, and never divided by FMSY
    reference_points: dict[str, float]
    indices: dict[str, Series]  # over the history only
    f_pattern: np.ndarray  # the benchmark's, by season and fleet
    virgin: Year
    steps: list[Year]


def recruitment_deviations(design):
    rho = design.autocorrelation
    devs = design.sigma_r * np.random.default_rng([design.seed, 0]).standard_normal(len(design.years))
    for i in range(1, len(devs)):
        devs[i] = rho * devs[i - 1] + np.sqrt(1 - rho**2) * devs[i]
    devs = devs - devs.mean() + np.array(design.recruitment_shifts or 0.0)
    return np.concatenate([devs, np.zeros(design.forecast_years)])


def efforts(design):
    """F by year, season and fleet, before `design.fishing`: a rise, a plateau, a cut, and then the recent mean."""
    time = np.linspace(0, 1, len(design.years))
    noise = 0.06 * np.random.default_rng([design.seed, 1]).standard_normal(len(time))
    level = np.interp(time, [0, 0.35, 0.58, 0.72, 1], [0.12, 1, 0.97, 0.5, 0.5])
    level *= np.exp(noise + np.array(design.f_shifts or 0.0))
    f = np.zeros((len(time), len(design.seasons), len(design.fishing_fleets)))
    for season, d in enumerate(design.durations):
        for i, fleet in enumerate(design.fishing_fleets):
            effort = fleet.effort * fleet.season_effort[season % len(fleet.season_effort)]
            f[:, season, i] = effort * level * np.exp(fleet.trend * (time - 0.5)) * (d if design.pope else 1)
    return np.array([*f, *[f[-3:].mean(axis=0)] * design.forecast_years])


def by_fleet(design, steps, value):
    yearly = np.array([step.catch[value].sum(axis=0) for step in steps])
    return {fleet.name: yearly[:, i] for i, fleet in enumerate(design.fishing_fleets)}


def simulate(design):
    effort, devs, n = efforts(design), recruitment_deviations(design), len(design.years)
    rates = schedule(design, design.first_year)
    virgin = steady_year(design, rates, 0 * effort[0], design.r0)
    ssb0 = virgin.ssb.sum()

    def expected(ssb):
        return curve(design, ssb + 0.1, ssb0)  # Stock Synthesis adds the 0.1

    numbers, last_class = virgin.survivors, design.r0 * rates.shares
    steps, biomass, reported = [], [], []
    for year, dev, f in zip(design.all_years, devs, design.fishing * effort, strict=True):
        rates = schedule(design, year)
        factor = np.exp(dev - design.sigma_r**2 / 2) if year <= design.last_year else 1.0
        step = run_year(
            design,
            rates,
            numbers,
            last_class,
            rates.shares,
            lambda ssb, factor=factor: factor * expected(ssb),
            lambda season, numbers, f=f: f[season],
        )
        numbers = change_sex(design, step.survivors) if design.sex_change else step.survivors
        last_class = step.recruits * rates.shares
        steps.append(step)
        biomass.append((step.numbers[0] * rates.weight[0]).sum())
        reported.append(reported_f(design, rates, step))

    pattern = effort[n - 3 : n].mean(axis=0) if design.benchmarks else effort[n - 1]
    pattern = pattern / pattern.sum()
    ssb = np.array([step.ssb.sum() for step in steps])
    return Results(
        design=design,
        years=np.array(design.all_years),
        ssb0=ssb0,
        ssb=ssb,
        biomass=np.array(biomass),
        recruits=np.array([step.recruits for step in steps]),
        expected_recruits=np.array([expected(x) for x in ssb]),
        devs=devs,
        dead=by_fleet(design, steps, "dead_w"),
        kept=by_fleet(design, steps, "kept_w"),
        kept_numbers=by_fleet(design, steps, "kept_n"),
        f=np.array(reported),
        reference_points=reference_points(design, pattern, ssb0),
        indices=observe(design, steps, devs, ssb0),
        f_pattern=pattern,
        virgin=virgin,
        steps=steps,
    )
