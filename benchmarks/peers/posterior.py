"""The toothfish posterior, by our sampler and by JAGS.

Both are judged by ArviZ's bulk effective sample size of the same parameters. Warm-up is on both clocks, and compiling
is on neither. We are charged for the whole fit, with its mode, diagnostics and summary; JAGS for its chains alone.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.harness import Row, cpu_seconds, duration
from benchmarks.peers import rscript
from mse.core.arrays import Floats
from mse.core.fit import Fit
from mse.inference.sampler import CHAINS, convergence
from mse.models.production.state_space import StateSpace
from tests.models.production_plain import stock

WORK, AT_LEAST = "Toothfish posterior, effective draws a second", 200
WARM_UP, ITERATIONS, THIN = 1000, 40_000, 10  # of each JAGS chain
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
    theirs = _by_jags(StateSpace.of(model.assessment, names, data), ours.points[:, -1])

    rate, peer = ess / seconds, theirs.ess / theirs.seconds
    found = f"{rate:,.0f} ({ess:,.0f} in {duration(seconds)})"
    baseline = f"{peer:.1f} (JAGS, {theirs.ess:,.0f} in {duration(theirs.seconds)})"
    yield Row(WORK, found, baseline, f"{rate / peer:,.0f} x", f"at least {AT_LEAST} x", rate / peer >= AT_LEAST)

    gaps = np.abs(ours.points.mean(axis=(0, 1)) - theirs.points.mean(axis=(0, 1))) / ours.points.std(axis=(0, 1))
    errors = float(gaps.max() / np.sqrt(1 / ours.ess + 1 / theirs.ess))
    found, target = f"{gaps.max():.2f} sd, or {errors:.1f} standard errors", f"under {MOST_ERRORS} standard errors"
    yield Row("Toothfish posterior: largest gap from JAGS's means", found, target=target, met=errors < MOST_ERRORS)


def _points(fit: Fit, names: tuple[str, ...]) -> Floats:
    draws = fit.draws
    scaled_q, taus = [draws[f"q_{name}"] * draws["K"] for name in names], [draws[f"tau_{name}"] for name in names]
    points = np.log(np.column_stack([draws["depletion"], draws["r"], draws["K"], *scaled_q, draws["sigma"], *taus]))
    return points.reshape(CHAINS, -1, points.shape[1])


def _by_jags(space: StateSpace, starts: Floats) -> Chains:
    """JAGS's chains, which start from draws of ours, and so need little warm-up."""
    indices, years = space.index[0].shape
    task = {"model": rscript.HERE / "production.jags", "data": _data(space), "variables": VARIABLES}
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


def _data(space: StateSpace) -> dict[str, object]:
    constants, (indices, years) = space.constants, space.index[0].shape
    seen = series, year = np.nonzero(space.index[0] > 0)
    precision = space.linearised(1.0, np.ones(indices), np.zeros(years + 2 + indices)).precision
    data = {name: getattr(constants, name) for name in ("shape", "r_prior", "k_prior", "walls")}
    data |= {"indices": indices, "years": years, "catches": space.catch[0], "log_initial": constants.initial_prior[0]}
    data |= {"early_years": constants.noisy_from, "early_precision": precision[: constants.noisy_from]}
    data |= {"series": series + 1, "year": year + 1, "log_index": np.log(space.index[0][seen])}
    walls = {"sigma_wall": 0, "tau_wall": np.zeros(indices), "depletion_wall": np.zeros(years)}
    return data | walls | {"stated": space.stated[0][seen]}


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
