"""What the indices see."""

from dataclasses import dataclass

import numpy as np

from .schedules import schedule


@dataclass
class Series:
    """An index in one season of each year of the history."""

    name: str
    fleet: int
    month: float
    season: int
    cv: float
    q: float
    vulnerable: np.ndarray  # V
    expected: np.ndarray
    observed: np.ndarray


def vulnerable(design, index, fleet, month, rates, year, dev, virgin_ssb):
    area = design.area_of(design.all_fleets[fleet])
    (season, elapsed), sub = design.timing(month), design.sub_season(month)
    if index.units == 2:
        return year.f[season, fleet]
    if index.units >= 30:
        # Stock Synthesis takes 30 and 34 from the fleet's own area, and 32 from all.
        ssb, factor = year.ssb[area], np.exp(dev)
        values = {30: ssb, 31: factor, 32: year.ssb.sum() * factor, 33: year.recruits, 34: ssb / virgin_ssb, 36: dev}
        return values[index.units]

    left = year.exposure[season, area] if index.follows_catch else np.exp(-year.z[season, area] * elapsed)
    seen = year.numbers[season, area] * left * rates.seen[("kept_n", "kept_w")[index.units]][season, sub, fleet]
    sub_start = design.starts[season] + design.durations[season] * sub / design.sub_seasons
    for g, morph in enumerate(design.morphs):
        event = design.settlements[morph.settlement]
        if sub_start < (event.month - 1) / 12 - 1e-9:
            seen[g, event.age] = 0
    return seen.sum()


def observe(design, steps, devs, virgin_ssb):
    """Each index by name, or by NAME_sK if it is seen in several seasons."""
    found = {}
    for number, index in enumerate(design.indices):
        fleet = [fleet.name for fleet in design.all_fleets].index(index.name)
        for month in index.months:
            season = design.timing(month)[0]
            if index.follows_catch:
                month = 1 + 12 * design.starts[season] + design.seasons[season] / 2
            v = np.zeros(len(design.years))
            for i, year in enumerate(design.years):
                v[i] = vulnerable(design, index, fleet, month, schedule(design, year), steps[i], devs[i], virgin_ssb)
            expected = index.q * v ** (1 + (index.q_power or 0))
            errors = index.cv * np.random.default_rng([design.seed, 2, number, season]).standard_normal(len(v))
            observed = expected + errors if index.units == 36 else expected * np.exp(errors)
            name = index.name if len(index.months) == 1 else f"{index.name}_s{season + 1}"
            found[name] = Series(index.name, fleet, month, season, index.cv, index.q, v, expected, observed)
    return found
