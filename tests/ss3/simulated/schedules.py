"""Growth, mortality, selectivity and movement, worked out from their parameters."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import expit, ndtr

EDGES = np.arange(6.0, 110.0, 4.0)  # the length bins' lower edges, in cm
LENGTHS = EDGES + 2.0
MATURITY = expit((LENGTHS - 48.0) / 4.0)
PLATOON_SHARES = {1: [1.0], 3: [0.2, 0.6, 0.2], 5: [0.05, 0.25, 0.4, 0.25, 0.05]}
VALUES = ("selected_n", "selected_w", "dead_n", "dead_w", "kept_n", "kept_w")


@dataclass
class Schedule:
    """One year's rates. The last two axes are morph and age, unless a comment says otherwise."""

    m: np.ndarray
    length: np.ndarray  # by season and sub-season
    length_sd: np.ndarray
    key: np.ndarray  # season, sub-season, morph, age, length
    weight: np.ndarray  # by season, at its start
    fecundity: np.ndarray
    seen: dict  # each of VALUES, by season, sub-season and fleet
    taken: dict  # the same in the middle sub-season
    moves: np.ndarray  # season, source, destination, morph, age
    shares: np.ndarray  # area, morph: the fish at the start of the season of settlement, for each recruit


def weight_at_length(sex, pattern):
    return 1e-5 * (1 + 0.05 * pattern) * LENGTHS ** (3.0 - 0.02 * sex)


def selectivity(design, fleet, sex, stage):
    """A fleet's curves, under their names in the report."""
    length50 = fleet.length50 * (1 + design.selectivity_change * stage) + 2 * sex
    selected = expit((LENGTHS - length50) / 4.0)
    kept = np.ones(len(LENGTHS)) if fleet.retention50 is None else expit((LENGTHS - fleet.retention50) / 2.5)
    curves = {
        "Lsel": selected,
        "Keep": selected * kept,
        "Dead": selected * (kept + (1 - kept) * fleet.discard_mortality),
        "Asel": expit(2.0 * (design.ages - fleet.age50)),
    }
    if fleet.age_retention50 is not None:
        curves["Aret"] = 0.95 * expit(1.5 * (design.ages - fleet.age_retention50 - 0.3 * sex))
        curves["Amort"] = fleet.discard_mortality * (1 - 0.3 * design.ages / design.max_age)
    return curves


def length_at_age(design, morph, time, stage):
    """The mean and sd of length, `time` years after 1 January."""
    event = design.settlements[morph.settlement]
    age = np.maximum(design.ages + time - (event.month - 1) / 12, 0)
    longest = (80.0 - 8 * morph.sex) * (1 - 0.15 * morph.pattern) * (1 + design.growth_change * stage)
    mean = longest - (longest - 12.0) * np.exp(-(0.2 + 0.03 * morph.sex) * age)
    if design.platoons == 1:
        return mean, 0.1 * mean
    return mean * (1 + 0.08 * (morph.platoon - design.platoons // 2)), 0.08 * mean


def length_key(mean, sd):
    """P(length given age), with the tails in the end bins."""
    below = ndtr((EDGES[1:] - mean[:, None]) / sd[:, None])
    return np.diff(below, prepend=0.0, append=1.0)


def natural_mortality(design, morph, stage):
    change = design.m_change * stage * (1 + np.exp(-design.ages / 3)) / 2
    return design.m * (1 + 0.15 * morph.sex) * (1 + 0.1 * morph.pattern) * (1 + change)


def recruit_share(design, area, morph, stage):
    """The share of a year class that goes to an area and morph, with its platoons together."""
    areas = 0.7 ** np.arange(design.areas)
    areas[0] *= 1 + design.shares_change * stage
    patterns = 0.5 ** np.arange(design.patterns)
    events = np.array([event.share for event in design.settlements])
    share = areas[area] / areas.sum() * patterns[morph.pattern] / patterns.sum()
    return share * events[morph.settlement] / events.sum() / design.sexes


def movement(design, season, source, destination, pattern):
    """The share at each age that moves between two different areas at the end of a season."""
    rate = design.movement * design.durations[season] / (design.areas - 1) * (1 + 0.2 * pattern)
    return rate * (1.0 if destination > source else 0.6) * np.minimum(design.ages / 5, 1)


def per_fish(fleet, curves, key, weight):
    """Each of VALUES at age, for one fish and one unit of F."""
    retained = curves.get("Aret", 1.0)
    dying = retained + (1 - retained) * curves.get("Amort", 1.0)
    if fleet.bycatch:
        retained = 0.0
    values = {}
    for fate, curve, share in ("selected", "Lsel", 1.0), ("dead", "Dead", dying), ("kept", "Keep", retained):
        values[f"{fate}_n"] = share * curves["Asel"] * (key @ curves[curve])
        values[f"{fate}_w"] = share * curves["Asel"] * (key @ (curves[curve] * weight))
    return values


def schedule(design, year):
    return schedule_at(design, design.stage(year))


@lru_cache(maxsize=12)
def schedule_at(design, stage):
    seasons, subs, areas = len(design.seasons), design.sub_seasons, design.areas
    fish = len(design.morphs), len(design.ages)
    m, fecundity, weight = np.zeros(fish), np.zeros(fish), np.zeros((seasons, *fish))
    length, length_sd = np.zeros((2, seasons, subs, *fish))
    key = np.zeros((seasons, subs, *fish, len(LENGTHS)))
    seen = {name: np.zeros((seasons, subs, len(design.all_fleets), *fish)) for name in VALUES}
    moves, shares = np.zeros((seasons, areas, areas, *fish)), np.zeros((areas, fish[0]))

    for g, morph in enumerate(design.morphs):
        m[g] = natural_mortality(design, morph, stage)
        at_length = weight_at_length(morph.sex, morph.pattern)
        curves = [selectivity(design, fleet, morph.sex, stage) for fleet in design.all_fleets]
        for s in range(seasons):
            for sub in range(subs):
                time = design.starts[s] + design.durations[s] * sub / subs
                length[s, sub, g], length_sd[s, sub, g] = length_at_age(design, morph, time, stage)
                key[s, sub, g] = length_key(length[s, sub, g], length_sd[s, sub, g])
                for f, fleet in enumerate(design.all_fleets):
                    for name, value in per_fish(fleet, curves[f], key[s, sub, g], at_length).items():
                        seen[name][s, sub, f, g] = value
            weight[s, g] = key[s, 0, g] @ at_length
            for source in range(areas):
                for destination in range(areas):
                    if destination != source:
                        moves[s, source, destination, g] = movement(design, s, source, destination, morph.pattern)
                moves[s, source, source, g] = 1 - moves[s, source, :, g].sum(axis=0)
        if morph.sex == 0:
            fecundity[g] = key[design.spawn_season, design.sub_season(design.spawn_month), g] @ (MATURITY * at_length)

        # Fish that settle within a season are counted from its start, with those that M takes before they settle.
        event = design.settlements[morph.settlement]
        back = np.exp(m[g, event.age] * design.timing(event.month)[1])
        for area in range(areas):
            platoon = PLATOON_SHARES[design.platoons][morph.platoon]
            shares[area, g] = recruit_share(design, area, morph, stage) * platoon * back

    taken = {name: value[:, subs // 2] for name, value in seen.items()}
    return Schedule(m, length, length_sd, key, weight, fecundity, seen, taken, moves, shares)
