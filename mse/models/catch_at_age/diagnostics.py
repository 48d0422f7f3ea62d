"""What `mse diagnose` needs of this family: the fit by age, and the data peeled, thinned or drawn again."""

from dataclasses import replace

import numpy as np

from mse.core.arrays import Bools
from mse.core.fit import Fit
from mse.core.model import ByAge
from mse.core.observations import Observations
from mse.core.streams import Streams
from mse.models.catch_at_age import records as r
from mse.models.catch_at_age.design import KEYED, Design


def by_age(design: Design, fit: Fit, data: Observations) -> ByAge:
    rows, ages = _fitted_rows(design, fit, data), np.array(design.configuration.ages)
    terms = design.terms[rows["term"]]
    rows, terms = (each[np.argsort(terms["fleet"], kind="stable")] for each in (rows, terms))
    has_ages = np.array([bool(fleet.ages) for fleet in design.fleets])[terms["fleet"]]
    observations = {
        "fleet": np.array([fleet.name for fleet in design.fleets])[terms["fleet"]],
        "year": data.first_year + rows["year"].astype(int),
        "age": np.where(has_ages, ages[terms["age"]], np.nan),
        "observed": np.exp(rows["observed"]),
        "fitted": np.exp(rows["mean"]),
        "sd": np.exp(rows["log_sd"]),
    }
    return ByAge(ages, *design.numbers_and_f(fit.constants["states"]), observations)


def observed_again(design: Design, fit: Fit, data: Observations, streams: Streams) -> list[Observations]:
    """Each fitted value is drawn about its fit, with its own sd and its correlation with the age before."""
    rows = _fitted_rows(design, fit, data)
    noise = streams.normal("observations", 0, len(rows))
    for k in np.flatnonzero(rows["follows"]):
        noise[:, k] = rows["rho"][k] * noise[:, k - 1] + np.sqrt(1 - rows["rho"][k] ** 2) * noise[:, k]
    values, terms, drawn = np.exp(rows["mean"] + np.exp(rows["log_sd"]) * noise), design.terms[rows["term"]], {}
    for number, fleet in enumerate(design.fleets):
        own = terms["fleet"] == number
        series = drawn[fleet.series] = data[fleet.series].repeat(streams.size, axis=0)
        first = fleet.columns(design.configuration.ages)[0] if number else 0
        bins = (terms["age"][own] - first,) if fleet.ages else ()
        series[(slice(None), rows["year"][own], *bins)] = values[:, own]
    return [
        replace(data, series={**data, **{name: series[i : i + 1] for name, series in drawn.items()}})
        for i in range(streams.size)
    ]


def peeled(design: Design, data: Observations, years: int) -> Observations:
    """As in SAM, every fleet loses its own last years, even a survey that ended long ago."""
    shorter = data.through(data.last_year - years)
    series = dict(shorter)
    for fleet in design.fleets[1:]:
        for name in {fleet.name, fleet.series}:
            series[name] = series[name].copy()
            series[name][:, max(fleet.years.stop - years - data.first_year, 0) :] = np.nan
    return replace(shorter, series=series)


def without_each_survey(design: Design, data: Observations) -> dict[str, Observations]:
    return {
        fleet.name: replace(data, series={key: data[key] for key in data if key not in (fleet.name, fleet.series)})
        for fleet in design.fleets[1:]
    }


def of_absent_surveys(design: Design, data: Observations) -> Bools:
    """Which parameters belong only to surveys that are left out."""
    absent = np.isin(design.terms["fleet"], [i for i, fleet in enumerate(design.fleets) if fleet.series not in data])
    used = np.array([*design.offsets(range(1)), *(design.terms[field] for field in KEYED if field != "offset")])
    return np.isin(np.arange(len(design.keys)), np.setdiff1d(used[:, absent], used[:, ~absent]))


def _fitted_rows(design: Design, fit: Fit, data: Observations) -> r.Records:
    """The observations, with their means and sds at the estimates."""
    from mse.models.catch_at_age.problem import Problem

    problem = Problem(design, design.arrays(data))
    problem.states[:] = fit.constants["states"]
    problem.predict(fit.constants["parameters"])
    rows = problem.rows
    return rows[(rows["is_state"] == 0) & (rows["is_missing"] == 0)]
