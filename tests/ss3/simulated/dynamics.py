"""One year of the stock. Numbers are by area, morph and age."""

from dataclasses import dataclass

import numpy as np

from .schedules import VALUES


@dataclass
class Year:
    numbers: np.ndarray  # by season, at its start, with that season's settlers
    f: np.ndarray  # season, fleet
    z: np.ndarray  # by season, like numbers
    exposure: np.ndarray  # E, like z
    catch: dict  # each of VALUES, by season and fleet
    ssb: np.ndarray  # by area
    recruits: float
    survivors: np.ndarray  # at the start of the next year, before its settlers


def curve(design, ssb, ssb0):
    """The mean recruits from a spawning output."""
    x, h, power = ssb / ssb0, design.steepness, design.curve_power
    match design.curve:
        case 2:
            return design.r0 * x * np.exp(design.ricker_b * (1 - x))
        case 3 | 6:
            x = min(x, 1) if design.curve == 6 else x
            return design.r0 * 4 * h * x / (1 - h + (5 * h - 1) * x)
        case 4:
            return design.r0
        case 7:
            return design.r0 * x * np.exp(np.log(ssb0 / design.r0) * h * (1 - x**power))
        case 9:
            return design.r0 * min(x, 1) * np.exp(np.log(5 * h) * (max(1 - x, 0) / 0.8) ** power)
    raise ValueError(f"There is no curve {design.curve}.")


def fishing_mortality(design, rates, season, f):
    total = np.zeros((design.areas, *rates.m.shape))
    for i, fleet in enumerate(design.fishing_fleets):
        total[design.area_of(fleet)] += f[i] * rates.taken["dead_n"][season, i]
    return total


def mortality(design, rates, season, f):
    """Z and E."""
    d, fished = design.durations[season], fishing_mortality(design, rates, season, f)
    if design.pope:
        return rates.m - np.log(1 - fished) / d, np.exp(-rates.m * d / 2) * np.ones_like(fished)
    z = rates.m + fished
    return z, (1 - np.exp(-z * d)) / z


def available(design, rates, season, exposed, value):
    """Each fleet's catch for one unit of F, from N times E."""
    per_fish = rates.taken[value][season]
    return np.array([np.vdot(exposed[design.area_of(x)], per_fish[i]) for i, x in enumerate(design.fishing_fleets)])


def settlers(design, year_class, age, season):
    """Those of a year class, by area and morph, that settle at an age in a season."""
    numbers = np.zeros((*year_class.shape, len(design.ages)))
    for g, place in enumerate(design.settling):
        if place == (age, season):
            numbers[:, g, age] = year_class[:, g]
    return numbers


def move(numbers, moves):
    """Share each area's fish among the areas."""
    return (numbers[:, None] * moves).sum(axis=0)


def grow_older(numbers):
    older = np.zeros_like(numbers)
    older[..., 1:] = numbers[..., :-1]
    older[..., -1] += numbers[..., -1]
    return older


def change_sex(design, numbers):
    females = len(design.morphs) // 2
    changing = design.sex_change * numbers[:, :females, 3:]
    changed = numbers.copy()
    changed[:, :females, 3:] -= changing
    changed[:, females:, 3:] += changing
    return changed


def spawn(design, rates, numbers, per_recruit, recruit, fishing):
    """SSB by area, and the recruits.

    Where F comes from a catch and spawning is inside the season, the recruits that settle in it alter the SSB that
    makes them. So repeat until the two agree.
    """
    recruits = 0.0
    for _ in range(100):
        f = fishing(design.spawn_season, numbers + recruits * per_recruit)
        z, _ = mortality(design, rates, design.spawn_season, f)
        ssb = design.spawning_share * (numbers * rates.fecundity * np.exp(-design.spawn_time * z)).sum(axis=(1, 2))
        before, recruits = recruits, recruit(ssb.sum())
        if design.spawn_time == 0 or abs(recruits - before) <= 1e-11 * recruits:
            return ssb, recruits
    raise ArithmeticError("The recruits and the SSB did not agree.")


def run_year(design, rates, numbers, last_class, shares, recruit, fishing):
    """Step through a year.

    `last_class` is the year before's recruits times their shares, `recruit(ssb)` gives this year's, and
    `fishing(season, numbers)` gives each fleet's F.
    """
    rows, catch = [], {value: [] for value in VALUES}
    recruits = recruit(0.0)  # needed before spawning only with curve 4, which ignores SSB
    for season, d in enumerate(design.durations):
        numbers = numbers + settlers(design, last_class, 1, season)
        per_recruit = settlers(design, shares, 0, season)
        if season == design.spawn_season:
            ssb, recruits = spawn(design, rates, numbers, per_recruit, recruit, fishing)
        numbers = numbers + recruits * per_recruit

        f = fishing(season, numbers)
        z, exposure = mortality(design, rates, season, f)
        for value in VALUES:
            catch[value].append(f * available(design, rates, season, numbers * exposure, value))
        rows.append((numbers, f, z, exposure))

        numbers = numbers * np.exp(-z * d)
        if season == len(design.seasons) - 1:
            numbers = grow_older(numbers)
        numbers = move(numbers, rates.moves[season])
    by_season = [np.array(column) for column in zip(*rows, strict=True)]
    return Year(*by_season, {value: np.array(x) for value, x in catch.items()}, ssb, recruits, numbers)


def reported_f(design, rates, year):
    """A year's F on the design's basis."""
    start, summary = year.numbers[0], slice(design.summary_age, None)
    if design.f_basis == "biomass":
        return year.catch["dead_w"].sum() / (start * rates.weight[0])[..., summary].sum()
    if design.f_basis == "numbers":
        return year.catch["dead_n"].sum() / start[..., summary].sum()
    if design.f_basis == "sum":
        return year.f.sum() if design.pope else year.f.sum(axis=1) @ design.durations

    fished = start
    for season, d in enumerate(design.durations):
        fished = move(fished * np.exp(-year.z[season] * d), rates.moves[season])
    ages = slice(design.f_ages[0], design.f_ages[1] + 1)
    unfished, fished = (start * np.exp(-rates.m)).sum(axis=(0, 1))[ages], fished.sum(axis=(0, 1))[ages]
    return {"z-m": np.log(unfished.sum() / fished.sum()), "z-m unweighted": np.log(unfished / fished).mean()}[
        design.f_basis
    ]
