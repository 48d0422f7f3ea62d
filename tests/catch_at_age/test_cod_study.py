"""The closed loop against ICES's North Sea cod study, and on every real stock."""

import csv
from functools import cache

import numpy as np
import pytest

from tests.catch_at_age.loops import COD_FUTURE, procedure_of, run, world_of

B_LIM, CATCH_OF_2018, REPLICATES = 107_000, 53_058, 1000
WINDOWS = {"short": slice(1, 6), "medium": slice(6, 11), "long": slice(11, 21)}
RULE_KEYS = ("recruits_from", "option", "target", "trigger", "banking", "constraint")
STOCKS = (
    *("arctic_haddock", "blue_whiting", "greenland_cod", "irish_sea_plaice", "mackerel"),
    *("north_sea_cod", "north_sea_herring", "north_sea_whiting"),
)


def rows_of(shared, file):
    return list(csv.DictReader((shared / "stocks/catch_at_age/expected" / file).read_text().splitlines()))


def rule_of(row):
    return tuple(row[key] if key == "option" else float(row.get(key, 0)) for key in RULE_KEYS)


@cache
def study(shared, recruits_from, option, target, trigger, banking, constraint):
    """True catch, SSB, Fbar and change in catch, and where F was under `target`, by replicate and year."""
    future = COD_FUTURE | {"recruitment": COD_FUTURE["recruitment"] | {"from": int(recruits_from)}}
    world = world_of(shared / "stocks/catch_at_age/north_sea_cod", future, COD_FUTURE)
    rule = {"kind": "ices_advice", "option": option, "target": target, "trigger": trigger, "b_lim": B_LIM}
    procedure = procedure_of(world, rule | {"banking": 0.1 * banking, "constraint": bool(constraint)}, [CATCH_OF_2018])
    blocks = [run(world, procedure, 21, 250, start) for start in range(0, REPLICATES, 250)]
    names = ("catch", "spawning_biomass", "fishing_mortality", "estimate/spawning_biomass", "failed_fit")
    catch, ssb, fbar, estimated, failed = (np.vstack([block[name] for block in blocks]) for name in names)
    assert failed.mean() < 0.001
    before = np.roll(catch, 1, axis=1)
    change = np.abs(np.divide(catch, before, out=np.ones_like(catch), where=before > 0) - 1)
    return np.array([catch, ssb, fbar, change, procedure.rule.fishing_mortality(estimated) < target])


def statistics(paths):
    found = {}
    for window, years in WINDOWS.items():
        catch, ssb, fbar, change, on_slope = paths[..., years]
        risk = (ssb < B_LIM).mean(axis=0)
        own = {"catch": np.median(catch), "ssb": np.median(ssb), "fbar": np.median(fbar), "iav": np.median(change)}
        own |= {"risk1": risk.mean(), "risk3": risk.max(), "slope": on_slope.mean()}
        found |= {f"{name}_{window}": value for name, value in own.items()}
    return found


def published_tolerance(name, value):
    kind = name.split("_")[0]
    if kind.startswith("risk"):
        return 0.003 + 0.12 * np.sqrt(value * (1 - value))
    return {"catch": 0.06 * value, "ssb": 0.04 * value, "fbar": 0.04 * value, "iav": 0.02, "slope": 0.07}[kind]


@pytest.mark.slow
@pytest.mark.parametrize("number", range(10))
def test_the_published_results(shared, number):
    row = rows_of(shared, "cod_study.csv")[number]
    found = statistics(study(shared, *rule_of(row)))
    print(rule_of(row), {name: round(float(value), 4) for name, value in found.items()})
    expected = {name: float(value) for name, value in row.items() if name not in RULE_KEYS}
    assert {name: found[name] for name in expected} == {
        name: pytest.approx(value, abs=published_tolerance(name, value)) for name, value in expected.items()
    }


@pytest.mark.slow
@pytest.mark.parametrize("number", range(6))
def test_a_second_implementations_results(shared, number):
    rows = rows_of(shared, "cod_study_simulated.csv")
    rule = list(dict.fromkeys(map(rule_of, rows)))[number]
    paths, picks = study(shared, *rule), np.random.default_rng(1).integers(REPLICATES, size=(200, REPLICATES))
    found, resampled, wrong = statistics(paths), [statistics(paths[:, pick]) for pick in picks], {}
    for row in (row for row in rows if rule_of(row) == rule):
        name = row["statistic"]
        error = np.hypot(float(row["mc_se"]), np.std([each[name] for each in resampled]))
        is_share = name.startswith(("risk", "slope"))
        if found[name] != pytest.approx(float(row["value"]), abs=4 * error + 0.001 * is_share, rel=1e-9):
            wrong[name] = (found[name], float(row["value"]), error)
    assert not wrong


def test_the_first_forecast_is_sams(shared):
    world = world_of(shared / "stocks/catch_at_age/north_sea_cod", COD_FUTURE)
    for trigger, limit in ((150_000, 27_630), (0, 35_500)):
        rule = {"kind": "ices_advice", "target": 0.31, "trigger": trigger}
        paths = run(world, procedure_of(world, rule, [CATCH_OF_2018]), 2, 2)
        assert paths["estimate/spawning_biomass"][:, 1] == pytest.approx(112_980, rel=0.01)
        assert paths["advice"][:, 1] == pytest.approx(limit, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("stock", STOCKS)
def test_every_real_stock_runs_a_closed_loop(shared, stock):
    world = world_of(shared / "stocks/catch_at_age" / stock)
    rule = {"kind": "ices_advice", "target": min(world.fit.summary.quantities["F_final"].estimate, 0.3), "trigger": 0}
    paths = run(world, procedure_of(world, rule, [world.data["catch"][0, -1]]), 11, 40)
    assert paths["failed_fit"][:, 1:].mean() < 0.01
    if stock != "greenland_cod":  # whose catches have an sd of 0.8, and so say little of a change in F
        ratios = paths["estimate/spawning_biomass"][:, 1:] / paths["spawning_biomass"][:, 1:]
        assert 0.75 < np.nanmedian(ratios) < 1.33
