"""The example age-structured stock, and its equations written plainly, to check the compiled ones against."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

from mse.control.procedure import build_procedure
from mse.core.management import Context
from mse.core.settings import parse, read_toml
from mse.core.streams import Streams
from mse.loop import project
from mse.models.age_structured import AgeStructured
from mse.models.common.operating_model import OperatingModel

FILE = Path(__file__).parents[2] / "operating_models" / "toothfish_aged.toml"
PRIORS = {"B0": {"median": 60000, "cv": 1}, "M": {"median": 0.13, "cv": 0.2}}
AT_FMSY = {"kind": "hockey_stick", "target": 1, "limit": 0, "trigger": 0.001}


def toothfish(future=None, data="data/toothfish.csv", **assessment):
    """The example at its mode, with some settings changed, or removed by None."""
    table = read_toml(FILE)
    settings = table["assessment"] | {"method": "mode"} | assessment
    settings = {key: value for key, value in settings.items() if value is not None}
    table = {"model": table["model"], "data": data, "assessment": settings, "future": future or {}}
    return parse(AgeStructured, table, FILE)


def world(model, fit=None):
    data = model.read()
    return OperatingModel(model, fit or model.fit(data), data, model, data)


def constant(catch):
    return {"rule": {"kind": "constant_catch", "catch": catch}}


def resolved(truth, table):
    procedure = build_procedure(table, FILE).resolve(Context(truth.base, truth.seen, None))
    procedure.check(truth.base, truth.seen, "stock")
    return procedure


def run(truth, table, years=10, replicates=4, start=0):
    return project(truth, resolved(truth, table), years, Streams(1, start, replicates))


def assert_reference(shared, case, found):
    """Every value of a reference case, within its own tolerance."""
    case = json.loads((shared / "stocks/age_structured/reference.json").read_text())["cases"][case]
    ours = {name: float(np.squeeze(found[name])) for name in case["expect"]}
    assert ours == pytest.approx(case["expect"], rel=case["rel"])


def by_year(first_year, **series):
    return {f"{name}_{first_year + t}": value for name, values in series.items() for t, value in enumerate(values)}


def estimates(fit):
    return {name: interval.estimate for name, interval in fit.summary.quantities.items()}


def plain_catch(numbers, m, weight, selectivity, f):
    z = m + f * selectivity
    return np.sum(numbers * weight * f * selectivity / z * -np.expm1(-z))


def plain_curve(settings, x):
    """Recruits over R0, from SSB over SSB0."""
    h, curve = settings.steepness, settings.recruitment.curve
    if curve == "beverton_holt":
        return 4 * h * x / (1 - h + (5 * h - 1) * x)
    if curve == "ricker":
        return x * np.exp(1.25 * np.log(5 * h) * (1 - x))
    line = 5 * h * x
    return min(line, 1) if abs(line - 1) > 0.1 else line - (line - 0.9) ** 2 / 0.4


def plain_history(settings, point, catch, index=None):
    """B, SSB, the V of the fleet or of an index, and C by year, for ln B0, ln M and each z."""
    values, cap = settings.at_age([index] if index else []), settings.max_f
    weight, spawning_weight, selectivity = values["weight"], values["spawning_weight"], values["selectivity"]
    catch_weight, own = values.get("catch_weight", weight), values.get(f"selectivity_{index}")
    counted = catch_weight * selectivity if own is None else weight * own
    b0, m = np.exp(point[:2])
    sd, rho = settings.recruitment.sd, settings.recruitment.autocorrelation

    def per_recruit(f):
        z = m + f * selectivity
        each = np.exp(z - np.cumsum(z))
        each[-1] /= 1 - np.exp(-z[-1])
        return each, each @ (spawning_weight * np.exp(-settings.spawning_time * z))

    (unfished, phi0), (each, phi) = per_recruit(0), per_recruit(settings.initial_f)
    r0 = b0 / (unfished @ weight)
    start = brentq(lambda r: plain_curve(settings, r * phi / phi0) - r, 1e-6, 10, xtol=1e-15)
    numbers, deviation, rows = r0 * start * each, 0.0, []
    for t, (wanted, noise) in enumerate(zip(catch, [*point[2:], 0.0], strict=True)):

        def excess(f, numbers=numbers, wanted=wanted):
            return plain_catch(numbers, m, catch_weight, selectivity, f) - wanted

        f = cap if excess(cap) < 0 else brentq(excess, 0, cap, xtol=1e-15)
        z = m + f * selectivity
        ssb = numbers @ (spawning_weight * np.exp(-settings.spawning_time * z))
        rows.append((numbers @ weight, ssb, numbers @ (counted * np.exp(-z / 2)), excess(f) + wanted))
        deviation = rho * deviation + sd * noise * (np.sqrt(1 - rho**2) if t else 1)
        recruits = r0 * plain_curve(settings, ssb / (r0 * phi0)) * np.exp(deviation - sd**2 / 2)
        alive = numbers * np.exp(-z)
        numbers = np.concatenate([[recruits], alive[:-2], [alive[-2:].sum()]])
    return np.transpose(rows)


def plain_residuals(settings, data, point):
    catch, priors = data["catch"][0], settings.priors
    biomass, _, fleets, taken = plain_history(settings, point, catch)
    believed = ((priors.B0, point[0]), (priors.M, point[1]))
    believed += ((priors.final_biomass_depletion, np.log(biomass[-1]) - point[0]),)
    residuals = [[(value - prior.log_median) / prior.log_sd for prior, value in believed if prior], point[2:]]
    residuals.append(np.log(catch[catch > 0] / taken[catch > 0]) / 0.01)
    for name in settings.indices:
        vulnerable = plain_history(settings, point, catch, name)[2] if name in settings.index_selectivity else fleets
        seen = np.isfinite(data[name][0])
        ratio = (np.log(data[name][0]) - settings.hyperstability * np.log(vulnerable))[seen]
        sd = np.hypot(np.nan_to_num(data[f"{name}_se"][0]), settings.fixed_obs_sd)[seen]
        residuals.append((ratio - np.average(ratio, weights=sd**-2)) / sd)
    return np.concatenate(residuals)
