"""The report's tables of biology and selectivity. Each function yields a table's lines."""

from itertools import permutations, product

import numpy as np

from .design import Morph
from .schedules import (
    EDGES,
    LENGTHS,
    MATURITY,
    PLATOON_SHARES,
    movement,
    recruit_share,
    schedule,
    selectivity,
    weight_at_length,
)
from .text import MORPH_HEADER, line, morph_columns


def filled(design, year, values):
    """The values, or zeros in the benchmark's year if there are no benchmarks."""
    return values * (design.benchmarks or year != design.first_year - 3)


def seasons(design):
    return range(len(design.seasons))


def selectivity_years(design):
    """Selectivity is printed only at the ends, and on each side of a change."""
    years = {design.first_year - 3, design.first_year, design.last_year, design.all_years[-1]}
    for year in design.years[1:]:
        if design.selectivity_change and design.stage(year) != design.stage(year - 1):
            years |= {year - 1, year}
    return sorted(years)


def selectivity_rows(design, names, fleets):
    for (f, fleet), year, sex in product(enumerate(fleets, 1), selectivity_years(design), range(design.sexes)):
        curves = selectivity(design, fleet, sex, design.stage(year))
        for name in names:
            if name in curves:
                yield name, f, year, sex + 1, filled(design, year, curves[name])


def recruitment_distribution(design):
    tables = {"RECRUITMENT_DIST report:10": design.first_year}
    if design.benchmarks:
        tables["RECRUITMENT_DIST_Bmark"] = design.first_year - 3
    tables["RECRUITMENT_DIST_endyr"] = design.last_year
    for heading, year in tables.items():
        yield heading
        yield "Settle# settle_timing# G_pattern Area Settle_Month Seas Age Time_w/in_seas recr_dist_F recr_dist_M"
        places = product(enumerate(design.settlements), range(design.patterns), range(design.areas))
        for number, ((e, event), pattern, area) in enumerate(places, 1):
            season, elapsed = design.timing(event.month)
            share = recruit_share(design, area, Morph(0, pattern, e, 0), design.stage(year))
            males = share if design.sexes == 2 else "NA"
            yield line(number, e + 1, pattern + 1, area + 1, event.month, season + 1, event.age, elapsed, share, males)
        yield "#"


def morph_indexing(design):
    yield "MORPH_INDEXING report:11"
    yield "Index GP Sex BirthSeas Platoon Platoon_Dist Sex*GP Sex*GP*Settle BirthAge_Rel_Jan1"
    for g, morph in enumerate(design.morphs):
        who = g + 1, morph.pattern + 1, morph.sex + 1, design.settling[g][1] + 1, morph.platoon + 1
        groups = morph.sex * design.patterns + morph.pattern + 1, g // design.platoons + 1
        birth = (design.settlements[morph.settlement].month - 1) / 12
        yield line(who, PLATOON_SHARES[design.platoons][morph.platoon], groups, birth)


def movement_rates(design):
    if not design.movement:
        return
    yield "MOVEMENT report:13"
    yield line("Seas GP Source_area Dest_area minage maxage", design.ages)
    for s, pattern, (a, b) in product(seasons(design), range(design.patterns), permutations(range(design.areas), 2)):
        yield line(s + 1, pattern + 1, a + 1, b + 1, 0, 5, movement(design, s, a, b, pattern))


def length_selectivity(design):
    yield "LEN_SELEX report:31"
    yield "Lsel_is_selectivity_at_length"
    yield line("Factor Fleet Yr Sex Label", LENGTHS)
    for names, fleets in (["Lsel"], design.all_fleets), (["Keep", "Dead"], design.fishing_fleets):
        for name, f, year, sex, values in selectivity_rows(design, names, fleets):
            yield line(name, f, year, sex, f"{year}_{f}_{name}", values)


def age_selectivity(design):
    yield "AGE_SELEX report:32"
    yield "Asel_is_selectivity_at_age"
    yield line("Factor Fleet Yr Seas Sex Morph Label", design.ages)
    for names in ["Asel"], ["Aret", "Amort"]:
        for name, f, year, sex, values in selectivity_rows(design, names, design.all_fleets):
            yield line(name, f, year, 1, sex, 1, f"{year}_{f}{name}", values)
    for year, s in product([design.first_year - 3, *design.all_years], seasons(design)):
        rates = schedule(design, year)
        for g, morph in enumerate(design.morphs):
            who = line(year, s + 1, morph.sex + 1, g + 1)
            if s == design.spawn_season and (morph.sex == 0 or design.sex_change):
                yield line("Fecund NA", who, f"{year}_Fecund", filled(design, year, rates.fecundity[g]))
            for f in range(len(design.all_fleets)):
                numbers, weight = rates.taken["selected_n"][s, f, g], rates.taken["selected_w"][s, f, g]
                yield line("Asel2", f + 1, who, f"{year}_{f + 1}_Asel2", filled(design, year, numbers))
                yield line("bodywt", f + 1, who, f"{year}_{f + 1}_bodywt", filled(design, year, weight / numbers))


def biology(design):
    yield "BIOLOGY report:42"
    yield line(len(design.morphs), len(LENGTHS), design.max_age, len(design.seasons), "morphs;_lengths;_ages;_seasons")
    yield "GP Bin Len_lo Len_mean Wt_F Mat Mat*Fec " + ("Wt_M Fec" if design.sexes == 2 else "Fec")
    for pattern in range(design.patterns):
        female, *male = (weight_at_length(sex, pattern) for sex in range(design.sexes))
        for i, row in enumerate(np.transpose([EDGES, LENGTHS, female, MATURITY, MATURITY * female, *male, female])):
            yield line(pattern + 1, i + 1, row)


def natural_mortality(design):
    yield "Natural_Mortality report:43"
    yield "Method: 0"
    yield line(MORPH_HEADER, design.ages)
    years = range(design.first_year - 3, design.all_years.stop)
    for area, (g, morph), year, s in product(range(design.areas), enumerate(design.morphs), years, seasons(design)):
        if morph.platoon == design.platoons // 2:
            yield line(morph_columns(design, area, g, year, s), filled(design, year, schedule(design, year).m[g]))


def biology_at_age(design):
    yield "Biology_at_age_in_endyr report:47"
    yield "in_endyr_with_CV=f(LAA)"
    yield "Seas Morph Bio_Pattern Sex Settlement Platoon int_Age M Len_Beg Len_Mid SD_Beg SD_Mid Wt_Beg"
    rates, subs = schedule(design, design.last_year), [0, design.sub_seasons // 2]
    for s, (g, morph), age in product(seasons(design), enumerate(design.morphs), design.ages):
        who = s + 1, g + 1, morph.pattern + 1, morph.sex + 1, morph.settlement + 1, morph.platoon + 1, age
        sizes = rates.length[s, subs, g, age], rates.length_sd[s, subs, g, age], rates.weight[s, g, age]
        yield line(who, rates.m[g, age], sizes)


def size_rows(design):
    """Each morph, year and season, with the schedule and a factor that is 0 in the years left unfilled."""
    years = range(design.first_year - 3, design.all_years.stop)
    for g, year, s in product(range(len(design.morphs)), years, seasons(design)):
        factor = 0 if design.first_year - 3 < year < design.first_year else filled(design, year, 1)
        yield g, year, s, schedule(design, year), factor


def body_weights(design):
    yield "MEAN_BODY_WT(Begin) report:48"
    yield f"#_NOTE: {design.first_year - 3}_is_the_benchmark"
    yield line("Morph Yr Seas", design.ages)
    for g, year, s, rates, factor in size_rows(design):
        yield line(g + 1, year, s + 1, factor * rates.weight[s, g])


def mean_lengths(design):
    yield "MEAN_SIZE_TIMESERIES report:49"
    yield line("Morph Yr Seas SubSeas", design.ages)
    for g, year, s, rates, factor in size_rows(design):
        for sub in range(design.sub_seasons):
            yield line(g + 1, year, s + 1, sub + 1, factor * rates.length[s, sub, g])


def age_length_keys(design):
    yield "AGE_LENGTH_KEY report:50"
    yield "#"
    rates = schedule(design, design.last_year)
    for s, sub, g in product(seasons(design), range(design.sub_seasons), range(len(design.morphs))):
        yield f" Seas: {s + 1} Sub_Seas: {sub + 1}   Morph: {g + 1}"
        yield line("Age:", design.ages)
        for i in reversed(range(len(EDGES))):
            yield line(EDGES[i], rates.key[s, sub, g, :, i].round(14))
        yield line("mean", rates.length[s, sub, g])
        yield line("sdsize", rates.length_sd[s, sub, g])
        yield "#"
