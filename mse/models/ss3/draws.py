"""What is kept of one run: by draw, and for all its draws."""

from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.models.common.index_errors import error_draws
from mse.models.ss3.allocation import RECENT_YEARS, recent_years
from mse.models.ss3.conditioning import Conditioned
from mse.models.ss3.indices import Index
from mse.models.ss3.population import BENCHMARK, FIRST
from mse.models.ss3.records import in_every_year
from mse.models.ss3.reference_points import OVERALL_FMSY
from mse.models.ss3.run import Run

FINALS = {"SSB": "spawning_biomass", "B": "biomass", "F": "fishing_mortality", "depletion": "depletion"}
FITTED = "fitted "  # the prefix of an index's expected values


class Draws(NamedTuple):
    """What is reported, what is also by year, and the rest that a simulation starts from."""

    quantities: dict[str, Floats]
    by_year: dict[str, Floats]
    start: dict[str, Floats]


def draws_of(run: Run, indices: list[Index], drawn: Conditioned, estimate: Conditioned) -> Draws:
    history, points, same = drawn.history, dict(drawn.points), np.ones(len(drawn.m_ratio))
    recruitment = run.estimates.recruitment
    start = {
        OVERALL_FMSY: points.pop(OVERALL_FMSY),
        "numbers": drawn.start.numbers,
        "last_recruits": drawn.start.last_recruits,
        "last_deviation": drawn.last_deviation,
        "curve_steepness": drawn.curve.steepness,
        "curve_shape": drawn.curve.shape,
        "recruitment_sd": recruitment.sd * same,
        "recruitment_autocorrelation": recruitment.autocorrelation * same,
    }
    quantities = {name: points.pop(name) for name in ("SSB0", "R0", "B0")}
    quantities |= {f"{name}_final": history[state][:, -1] for name, state in FINALS.items()} | points
    quantities["SSB_final_over_SSBMSY"] = history["b_over_bmsy"][:, -1]
    quantities["F_final_over_FMSY"] = history["h_over_hmsy"][:, -1]
    if recruitment.shape:
        quantities["steepness"] = drawn.curve.steepness
    (quantities if np.ptp(drawn.m_ratio) else start)["M_ratio"] = drawn.m_ratio
    by_year = dict(history)
    for index in indices:
        name = index.name
        q, fitted = _fitted(index, drawn.seen[name], estimate.seen[name][0])
        quantities[f"q_{name}"], by_year[FITTED + name] = q, fitted
        start |= error_draws(name, np.log(in_every_year(run, index.rows, index.observed) / fitted))
        start |= {f"added_variance_{name}": 0 * same, f"last_expected_{name}": fitted[:, -1]}
    return Draws(quantities, by_year, start)


def _fitted(index: Index, seen: Floats, at_estimate: Floats) -> tuple[Floats, Floats]:
    """The last q, and the expected index by year. Each draw has the mean residual of the estimate."""
    observed, seen, at_estimate = index.rows - FIRST, np.maximum(seen, 1e-300), np.maximum(at_estimate, 1e-300)
    q = np.interp(np.arange(len(at_estimate)), observed, index.expected / at_estimate[observed] ** index.power)
    rescaled = np.exp(-index.power * np.log(seen / at_estimate)[:, observed].mean(axis=1))
    return q[-1] * rescaled, q * rescaled[:, None] * seen**index.power


def constants_of(run: Run, indices: list[Index], years_kept: int) -> dict[str, Floats]:
    """The schedules are by year: the last `years_kept` of the history, and then the year after."""
    series, history = run.series, np.array(run.years.history)
    rows = [*history[-years_kept:], history[-1] + 1]
    constants = {
        **{name: getattr(run, name)[rows] for name in ("mortality", "weight", "fecundity", "per_unit_f")},
        **{f"weights_{index.name}": index.future_weights[rows] for index in indices},
        **{f"observed_{index.name}": in_every_year(run, index.rows, index.observed) for index in indices},
        "settlement": run.settlement[BENCHMARK],
        "movement": np.array(run.movement),
        "pattern": run.benchmarks.pattern,
        "bycatch_f": series.f[history[-RECENT_YEARS:]].mean(axis=0) * series.is_bycatch,
    }
    for name, catches in (("dead", series.dead), ("kept", series.kept)):
        limited = catches[history] * ~series.is_bycatch
        constants[f"recent_{name}"] = limited[recent_years(limited)].sum(axis=0)
    return constants if run.lengths_kept is None else constants | {"lengths_kept": run.lengths_kept}
