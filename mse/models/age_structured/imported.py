"""An operating model from another program's assessment, and our own draws in the same layout."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.fit import Fan, Fit, Interval
from mse.core.observations import Observations
from mse.inference.chains import worth_of_draws
from mse.models.age_structured.indices import IndexData
from mse.models.age_structured.life_history import INDEX_SELECTIVITY
from mse.models.age_structured.settings import Fitted, Imported
from mse.models.age_structured.simulation import BY_DRAW, drawn_at_age, drawn_stocks
from mse.models.age_structured.stocks import Past, Vulnerability, replay, stocks_of, with_curve
from mse.models.age_structured.summary import Summariser, describe_past, describe_stocks, shortfall
from mse.models.age_structured.tables import Tables, read_tables
from mse.models.ages.biology import KG_PER_TONNE
from mse.models.ages.equilibrium import equilibrium
from mse.models.ages.lone_fleet import year_under
from mse.models.ages.quantities import doubts_about_msy
from mse.models.ages.stocks import Stocks
from mse.models.common.catch_and_indices import MISMATCH
from mse.models.common.import_scale import doubts_about_scale

TOLERABLE_MISMATCH = 0.05
_UNITS = "Check that catches are in tonnes, weights in kg, and R0, numbers and recruits in fish, not thousands."


def import_fit(settings: Imported, names: tuple[str, ...], data: Observations) -> Fit:
    """Take the tables as they are. With a history, replay it, and measure how far it strays from theirs."""
    tables = read_tables(settings, names, data)
    scalars, count = tables.scalars, len(tables.numbers)
    mean_over_r0 = math.exp(settings.recruitment.sd**2 / 2) if settings.R0_is == "median" else 1.0
    stocks = with_curve(stocks_of(settings, tables.at_age, count), settings, scalars["R0"], scalars["steepness"])
    stocks = replace(stocks, curve=stocks.curve._replace(r0=stocks.curve.r0 * mean_over_r0))
    derived = describe_stocks(stocks) | {name: scalars[name] for name in ("R0", "steepness")}
    shared = {name: values[0] for name, values in tables.at_age.items() if (values == values[0]).all()}
    start = {BY_DRAW + name: values for name, values in tables.at_age.items() if name not in shared}
    start["numbers"] = tables.numbers
    if "last_deviation" in scalars:
        start["last_deviation"] = scalars["last_deviation"]
    biomass = stocks.biomass(tables.numbers)
    worth = worth_of_draws([biomass, biomass / derived["B0"], derived["MSY"], derived["FMSY"], *scalars.values()])
    said = {"method": "imported", "effective_draws": worth.effective_draws, "parameters": ["R0", "steepness"]}
    said["diagnostics"] = {"draws": count}
    warnings = tables.warnings + worth.warnings + doubts_about_msy(derived, settings.max_f)
    warnings += doubts_about_scale(data["catch"][0], biomass, derived["MSY"], _UNITS)

    if history := tables.history:
        indices = Vulnerability.of(tables.at_age, names)
        past = _replay(stocks, history.first_numbers, history.recruits, tables.numbers, data, indices)
        warnings += _supply_warnings(past, data, settings.max_f)
        derived |= describe_past(
            past, derived, _catchabilities(settings, tables, names, data, past), settings.hyperstability
        )
        theirs = np.column_stack([history.biomass, biomass])
        mismatch = np.abs(past.biomass / theirs - 1)
        derived[MISMATCH] = mismatch.max(axis=1)
        warnings += _mismatch_warnings(mismatch, data.first_year)
        start |= {
            "last_spawning": derived["SSB_final"],
            "last_f": derived["F_final"],
            "past_recruits": history.recruits,
        }
        start |= {"first_numbers": history.first_numbers, "past_biomass": history.biomass}
    else:
        said["history"] = {"biomass": Fan.of(data.last_year + 1, biomass[:, None])}
        last_catch = np.full(count, data["catch"][0, -1])
        stand_in, *_ = year_under(stocks, tables.numbers, last_catch, None, stocks.recruits)  # for the last real year
        start |= {"last_spawning": stand_in.spawning, "last_f": stand_in.seasons[0].f[:, 0]}
    fit = Summariser(settings, data, stocks, derived).finish(start, shared, warnings=warnings, **said)
    return replace(_with_largest_mismatch(fit) if history else fit, draws=worth.in_order(fit.draws), cycle=True)


def _replay(
    stocks: Stocks, first: Floats, recruits: Floats, last: Floats, data: Observations, indices: Vulnerability
) -> Past:
    """Take the real catches from the `first` numbers at age, with known recruits, until the year of the `last`."""
    arriving = np.column_stack([recruits[:, 1:], last[:, 0]])
    return replay(stocks, first, data["catch"], lambda t, _: arriving[:, t], indices)


def _catchabilities(
    settings: Imported, tables: Tables, names: tuple[str, ...], data: Observations, past: Past
) -> dict[str, Floats]:
    indices = IndexData.of(settings, names, data)
    best = {name: indices.catchability(j, past.vulnerable[name]) for j, name in enumerate(names)}
    return {name: tables.scalars.get(f"q_{name}", q) for name, q in best.items()}


def _supply_warnings(past: Past, data: Observations, max_f: float) -> list[str]:
    share, words = shortfall(past, data, max_f)
    if share >= 0.5:
        raise InputError(f"the imported stock cannot supply {words}", _UNITS, place="assessment.history")
    draws = len(past.numbers)
    return (
        [f"{share * draws:,.0f} of {draws:,} draws cannot supply every catch. One cannot supply {words}."]
        if share
        else []
    )


def _mismatch_warnings(mismatch: Floats, first_year: int) -> list[str]:
    if mismatch.max() <= TOLERABLE_MISMATCH:
        return []
    return [
        f"The replayed biomass is {mismatch.max():.1%} from the imported one in "
        f"{first_year + mismatch.max(axis=0).argmax()}. Check the units and the catches; if they are right, "
        "one fleet with constant values at age does not reproduce this assessment."
    ]


def _with_largest_mismatch(fit: Fit) -> Fit:
    """The summary gives the worst draw's mismatch, where it would give the median's."""
    largest = float(fit.draws[MISMATCH].max())
    quantities = fit.summary.quantities | {MISMATCH: Interval.lognormal(largest)}
    return replace(fit, summary=fit.summary.model_copy(update={"quantities": quantities}))


def export(settings: Fitted | Imported, fit: Fit, data: Observations) -> dict[str, dict[str, Floats]]:
    """The tables `draws`, `at_age` and, where there is one, `history`, as `read_tables` reads them."""
    draws, every = fit.draws, np.arange(fit.size)
    stocks, values = drawn_stocks(settings, fit, every), drawn_at_age(fit, every)
    scalars = {"R0": draws["R0"], "steepness": draws.get("steepness", np.full(fit.size, settings.steepness))}
    scalars |= {name: draws[name] for name in draws if name == "last_deviation" or name.startswith("q_")}
    at_age: dict[str, Any] = {
        "age": np.arange(1, stocks.layout.ages + 1),
        "m": values["mortality"],
        "weight_kg": values["weight"] * KG_PER_TONNE,
        "spawning_weight_kg": values["spawning_weight"] * KG_PER_TONNE,
        "selectivity": values["selectivity"],
        f"numbers_{data.last_year + 1}": draws["numbers"],
    }
    if "catch_weight" in values:
        at_age["catch_weight_kg"] = values["catch_weight"] * KG_PER_TONNE
    at_age |= {name: values[name] for name in values if name.startswith(INDEX_SELECTIVITY)}
    tables = {"draws": {name: column[:, None] for name, column in scalars.items()}, "at_age": at_age}
    if "past_recruits" in draws:
        recruits = draws["past_recruits"]
        if isinstance(settings, Imported):
            first, biomass = draws["first_numbers"], draws["past_biomass"]
        else:
            first, no_indices = equilibrium(stocks, settings.initial_f).numbers[:, 0], Vulnerability.of(values, ())
            biomass = _replay(stocks, first, recruits, draws["numbers"], data, no_indices).biomass[:, :-1]
        at_age[f"numbers_{data.first_year}"] = first
        tables["history"] = {"year": data.years, "recruits": recruits, "biomass_t": biomass}
    return {name: _long(columns, fit.size) for name, columns in tables.items()}


def _long(columns: Mapping[str, Floats], count: int) -> dict[str, Floats]:
    """Arrays by draw and age or year as the columns of a table, one draw after another."""
    full = np.broadcast_arrays(np.arange(1, count + 1)[:, None], *columns.values())
    return {name: values.ravel() for name, values in zip(("draw", *columns), full, strict=True)}
