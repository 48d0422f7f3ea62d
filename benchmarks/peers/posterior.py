"""The toothfish posterior, by our sampler and by JAGS.

Both are judged by ArviZ's bulk effective sample size of the same parameters. Warm-up is on both clocks, and compiling
is on neither. We are charged for the whole fit, with its mode, diagnostics and summary; JAGS for its chains alone.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from benchmarks.harness import Row, cpu_seconds, duration
from benchmarks.peers import rscript
from mse.core.arrays import Floats
from mse.core.fit import Fit
from mse.inference.sampler import CHAINS, convergence
from mse.models.production.state_space import StateSpace
from tests.models.production_plain import stock

WORK, AT_LEAST = "Toothfish posterior, effective draws a second", 200
WARM_UP, ITERATIONS, THIN = 1000, 40_000, 10  # of each JAGS chain, by state
WHITENED_WARM_UP, WHITENED_ITERATIONS = 50, 2000
SEEDS = range(1, 9)  # of our fits: now and then one diverges, and is drawn again
MOST_ERRORS = 4  # Monte Carlo standard errors between the two means of any parameter
VARIABLES = ["log_p", "log_rk", "log_k", "log_qk", "log_q_ratio", "process_precision", "extra_precision"]


class Chains(NamedTuple):
    """Points by chain, draw and parameter: ln P by year, ln r, ln K, each ln(q K), ln sigma and each ln tau."""

    points: Floats
    seconds: float

    @property
    def ess(self) -> float:
        return convergence(self.points)[0]


def rows() -> Iterator[Row]:
    if reason := rscript.why_not("rjags"):
        yield Row(WORK, f"skipped: {reason}", target=f"at least {AT_LEAST} x JAGS")
        return
    model = stock()
    data, names = model.read(), model.assessment.indices
    fits = [stock(seed=seed) for seed in SEEDS]
    runs = [Chains(_points(each.fit(data), names), cpu_seconds(partial(each.fit, data), 1)) for each in fits]
    ours, ess, seconds = runs[0], np.mean([run.ess for run in runs]), float(np.mean([run.seconds for run in runs]))
    space = StateSpace.of(model.assessment, names, data)
    set_ups = {"by state": _by_state(space, ours.points[:, -1]), "whitened": _whitened(space, runs[1].points)}

    rate, best = ess / seconds, max(set_ups, key=lambda name: set_ups[name].ess / set_ups[name].seconds)
    for name, theirs in set_ups.items():
        peer = theirs.ess / theirs.seconds
        found = f"{rate:,.0f} ({ess:,.0f} in {duration(seconds)})"
        baseline = f"{peer:.1f} (JAGS {name}, {theirs.ess:,.0f} in {duration(theirs.seconds)})"
        row = Row(WORK, found, baseline, f"{rate / peer:,.0f} x")
        yield replace(row, target=f"at least {AT_LEAST} x", met=rate / peer >= AT_LEAST) if name == best else row
        yield _agreement(ours, theirs, name)


def _agreement(ours: Chains, theirs: Chains, name: str) -> Row:
    gaps = np.abs(ours.points.mean(axis=(0, 1)) - theirs.points.mean(axis=(0, 1))) / ours.points.std(axis=(0, 1))
    errors = float(gaps.max() / np.sqrt(1 / ours.ess + 1 / theirs.ess))
    found, target = f"{gaps.max():.2f} sd, or {errors:.1f} standard errors", f"under {MOST_ERRORS} standard errors"
    work = f"Toothfish posterior: largest gap from the means of JAGS {name}"
    return Row(work, found, target=target, met=errors < MOST_ERRORS)


def _points(fit: Fit, names: tuple[str, ...]) -> Floats:
    draws = fit.draws
    scaled_q, taus = [draws[f"q_{name}"] * draws["K"] for name in names], [draws[f"tau_{name}"] for name in names]
    points = np.log(np.column_stack([draws["depletion"], draws["r"], draws["K"], *scaled_q, draws["sigma"], *taus]))
    return points.reshape(CHAINS, -1, points.shape[1])


def _by_state(space: StateSpace, starts: Floats) -> Chains:
    """JAGS's chains, one state at a time. They start from draws of ours, and so need little warm-up."""
    indices, years = space.index[0].shape
    walls = {"sigma_wall": 0, "tau_wall": np.zeros(indices), "depletion_wall": np.zeros(years)}
    task = {"model": rscript.HERE / "production.jags", "data": _data(space) | walls, "variables": VARIABLES}
    task |= {
        "starts": [_start(space, point) for point in starts],
        "warm_up": WARM_UP,
        "iterations": ITERATIONS,
        "thin": THIN,
    }
    written = rscript.run("posterior.R", task)
    draws = CHAINS * ITERATIONS // THIN
    parts = np.split(written[1:], draws * np.cumsum([years, 1, 1, 1, indices, 1]))
    log_p, log_rk, log_k, log_qk, log_q_ratio, *precisions = (
        part.reshape(CHAINS, draws // CHAINS, -1) for part in parts
    )
    points = [log_p, log_rk - log_k, log_k, log_qk + log_q_ratio, *(-np.log(each) / 2 for each in precisions)]
    return Chains(np.concatenate(points, axis=2), written[0])


def _whitened(space: StateSpace, pilot: Floats) -> Chains:
    """JAGS's chains, in coordinates fitted to a pilot sample of ours, for which JAGS is not charged."""
    indices, years = space.index[0].shape
    sigma_column, points = years + 2 + indices, pilot.reshape(-1, pilot.shape[2])
    log_sigma, others = points[:, sigma_column], np.delete(points, sigma_column, axis=1)
    u = (log_sigma - log_sigma.mean()) / log_sigma.std()
    trend, centre = np.polyfit(u, others, 1)
    residuals, high = others - centre - np.outer(u, trend), u > 0
    # These axes are uncorrelated both where sigma is high and where it is low.
    variance_ratios, axes = eigh(np.cov(residuals[high].T), np.cov(residuals[~high].T))
    stretch = np.log(variance_ratios) / 2 / (u[high].mean() - u[~high].mean())
    z = residuals @ axes / np.exp(np.outer(u, stretch))

    data = _data(space) | {"sigma_moments": (log_sigma.mean(), log_sigma.std()), "centre": centre, "trend": trend}
    data |= {"directions": rscript.Matrix(np.linalg.inv(axes).T), "stretch": stretch, "zero": 0}
    task = {"model": rscript.HERE / "production_whitened.jags", "data": data, "variables": ["log_sigma", "x"]}
    task |= {"starts": [{"u": u[row], "z": z[row]} for row in range(0, len(u), pilot.shape[1])]}
    task |= {"warm_up": WHITENED_WARM_UP, "iterations": WHITENED_ITERATIONS, "thin": 1}
    written = rscript.run("posterior.R", task)
    sigma_draws, other_draws = np.split(written[1:], [CHAINS * WHITENED_ITERATIONS])
    drawn = np.insert(other_draws.reshape(len(sigma_draws), -1), sigma_column, sigma_draws, axis=1)
    return Chains(drawn.reshape(CHAINS, WHITENED_ITERATIONS, -1), written[0])


def _data(space: StateSpace) -> dict[str, object]:
    constants, (indices, years) = space.constants, space.index[0].shape
    seen = series, year = np.nonzero(space.index[0] > 0)
    precision = space.linearised(1.0, np.ones(indices), np.zeros(years + 2 + indices)).precision
    data = {name: getattr(constants, name) for name in ("shape", "r_prior", "k_prior", "walls")}
    data |= {"indices": indices, "years": years, "catches": space.catch[0], "log_initial": constants.initial_prior[0]}
    data |= {"early_years": constants.noisy_from, "early_precision": precision[: constants.noisy_from]}
    data |= {"series": series + 1, "year": year + 1, "log_index": np.log(space.index[0][seen])}
    return data | {"stated": space.stated[0][seen]}


def _start(space: StateSpace, point: Floats) -> dict[str, object]:
    (indices, years), early = space.index[0].shape, space.constants.noisy_from
    log_p, (log_r, log_k), log_qk, (log_sigma,), log_taus = np.split(point, np.cumsum([years, 2, indices, 1]))
    errors = space.linearised(1.0, np.ones(indices), point[: years + 2 + indices]).error
    return {
        "log_k": log_k,
        "log_rk": log_r + log_k,
        "log_qk": log_qk[0],
        "log_q_ratio": np.append(np.nan, log_qk[1:] - log_qk[0]),
        "process_precision": np.exp(-2 * log_sigma),
        "extra_precision": np.exp(-2 * log_taus),
        "error": errors[:early],
        "state": np.where(np.arange(years) < early, np.nan, log_p + log_qk[0]),
    }
