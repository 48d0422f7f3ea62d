"""The report's tables of settings and results. Each function yields a table's lines."""

from itertools import product

import numpy as np

from .estimates import curve_parameters, derived_quantities, parameters
from .schedules import schedule
from .text import MORPH_HEADER, era, line, morph_columns

CATCH_COLUMNS = {
    "sel(B)": "selected_w",
    "dead(B)": "dead_w",
    "retain(B)": "kept_w",
    "sel(N)": "selected_n",
    "dead(N)": "dead_n",
    "retain(N)": "kept_n",
}


def every_year(results):
    """Each printed year with its step, from the virgin year on."""
    steps = [results.virgin, results.virgin, *results.steps]
    return list(enumerate(steps, results.design.first_year - 2))


def definitions(design):
    yield "DEFINITIONS report:1"
    settings = {
        "N_seasons": len(design.seasons),
        "N_sub_seasons": design.sub_seasons,
        "Season_Durations": design.durations,
        "Spawn_month": design.spawn_month,
        "Spawn_seas": design.spawn_season + 1,
        "spawntiming as frac. of year": design.spawn_time,
        "N_areas": design.areas,
        "Start_year": design.first_year,
        "End_year": design.last_year,
        "N_forecast_yrs": design.forecast_years,
        "N_sexes": design.sexes,
        "Max_age": design.max_age,
        "Empirical_wt_at_age(0,1)": 0,
        "N_bio_patterns": design.patterns,
        "N_platoons": design.platoons,
    }
    for name, value in settings.items():
        yield line(f"{name}:", value)
    yield "#"
    yield "Fleet fleet_type timing area catch_units catch_mult survey_units survey_error Fleet_name"
    indices = {index.name: index for index in design.indices}
    for f, fleet in enumerate(design.all_fleets):
        fishes, index = f < len(design.fishing_fleets), indices.get(fleet.name)
        kind = (2 if fleet.bycatch else 1) if fishes else 3
        follows_catch, units = (index.follows_catch, index.units) if index else (fishes, 1)
        catch = design.area_of(fleet) + 1, 2 if fleet.in_numbers else 1, 0
        yield line(f + 1, kind, -1 if follows_catch else 1, catch, units, -1 if units == 36 else 0, fleet.name)


def parameter_values(design, sd):
    yield "PARAMETERS report:5"
    yield "Num Label Value Active_Cnt Phase Min Max Init Used Status Parm_StDev Gradient Pr_type"
    active = 0
    for number, (label, value) in enumerate(parameters(design).items(), 1):
        active += label in sd
        phase, status = ((active, 1), ("OK", sd[label], 0)) if label in sd else ("_ -1", "NA _ _")
        yield line(number, label, value, phase, -30, 30, value, value, status, "No_prior")


def derived(results, sd):
    design = results.design
    ages = "{}_{}".format(*design.f_ages)
    basis = {
        "biomass": "Exploit(bio)",
        "numbers": "Exploit(num)",
        "sum": "sum(full_Fs)",
        "z-m": f"Z-M;_for_ages_{ages}",
        "z-m unweighted": f"Z-M;_for_ages_unweighted_{ages}",
    }[design.f_basis]
    yield "DERIVED_QUANTITIES report:6"
    yield "SPR_std_report_basis: 1-SPR"
    yield f"F_std_report_basis: {'(F)/(Fmsy)' if design.f_over_fmsy else '_abs_F'};_with_F={basis}"
    yield "B_ratio_denominator: 100%*Virgin_Biomass"
    yield "Label Value StdDev (Val-1.0)/Stddev CumNorm"
    for label, value in derived_quantities(results).items():
        yield line(label, value, sd.get(label, 0))


def time_series(results):
    design = results.design
    method, rate = ("Pope's_approx", "Hrate") if design.pope else ("Continuous_F", "F")
    yield f"TIME_SERIES report:16  BioSmry_age:_{design.summary_age}  {method}"
    columns = [f"{x}:_{f + 1}" for f in range(len(design.fishing_fleets)) for x in (*CATCH_COLUMNS, "obs_cat", rate)]
    yield line("Area Yr Era Seas Bio_all Bio_smry SpawnBio", columns)
    for area, (year, step), s in product(range(design.areas), every_year(results), range(len(design.seasons))):
        biomass = step.numbers[s, area] * schedule(design, year).weight[s]
        ssb = step.ssb[area] if s == design.spawn_season else "_"
        row = [area + 1, year, era(design, year), s + 1, biomass.sum(), biomass[:, design.summary_age :].sum(), ssb]
        for f, fleet in enumerate(design.fishing_fleets):
            if design.area_of(fleet) == area:
                observed = step.catch["kept_n" if fleet.in_numbers else "kept_w"][s, f]
                row += [step.catch[value][s, f] for value in CATCH_COLUMNS.values()]
                row += [observed if year <= design.last_year else "_", step.f[s, f]]
            else:
                row += [0] * 8
        yield line(row)


def spawn_recruit(results):
    design = results.design
    yield "SPAWN_RECRUIT report:19"
    yield f"{design.curve} # SR_Function"
    yield f"{len(curve_parameters(design))} # N_SRparms"
    yield "#"
    yield "Yr SpawnBio exp_recr with_regime bias_adjusted pred_recr dev biasadjuster era"
    for name in "Virg", "Init":
        yield line(name, results.ssb0, [design.r0] * 4, "_", 0, name)
    for i, year in enumerate(results.years):
        adjuster, name = (1, "Main") if year <= design.last_year else (0, "Fore")
        mean = results.expected_recruits[i]
        adjusted = mean * np.exp(-adjuster * design.sigma_r**2 / 2)
        yield line(year, results.ssb[i], mean, mean, adjusted, results.recruits[i], results.devs[i], adjuster, name)


def index_values(results):
    design = results.design
    yield "INDEX_2 report:22 annual"
    yield "Fleet Fleet_name Area Yr Seas Subseas Month Time Vuln_bio Obs Exp Calc_Q Eff_Q SE SE_input SuprPer Use"
    rows = product(results.indices.values(), enumerate(design.years))
    for x, (i, year) in sorted(rows, key=lambda row: (row[0].fleet, row[1], row[0].season)):
        who = x.fleet + 1, x.name, design.area_of(design.all_fleets[x.fleet]) + 1
        when = year, x.season + 1, design.sub_season(x.month) + 1, x.month, year + (x.month - 1) / 12
        effective_q = x.expected[i] / x.vulnerable[i] if x.vulnerable[i] else x.q
        yield line(who, when, x.vulnerable[i], x.observed[i], x.expected[i], x.q, effective_q, x.cv, x.cv, "_", 1)
    yield from ("", "INDEX_1 report:21 summary", "Fleet N Npos")
    for fleet in sorted({x.fleet for x in results.indices.values()}):
        count = len(design.years) * sum(x.fleet == fleet for x in results.indices.values())
        yield line(fleet + 1, count, count)


def numbers_at_age(results):
    design = results.design
    yield "NUMBERS_AT_AGE report:35"
    yield line(MORPH_HEADER, design.ages)
    for area, g, (year, step) in product(range(design.areas), range(len(design.morphs)), every_year(results)):
        for s in range(len(design.seasons)):
            yield line(morph_columns(design, area, g, year, s), step.numbers[s, area, g])
