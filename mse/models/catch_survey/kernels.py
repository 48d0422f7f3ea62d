"""The catch-survey objective, its starting points, and its minimum for each replicate.

A stage with no index in some year is drawn towards the geometric mean of its other years, too weakly to move anything
that the data determine. That keeps it positive, and gives it a sensible value where the data say nothing.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.core.jit import inner, kernel
from mse.inference.lanes import Real, Reals, anywhere, where
from mse.inference.queue import Queue
from mse.inference.solver import lane_minimiser
from mse.models.catch_survey.equations import next_stages
from mse.models.catch_survey.newton import ENTRANTS, THETA, Expansion, N, P, Q, R, Search, newton_step

UNSEEN_WEIGHT = 1e-5  # of a missing index, against an observed one
LEAST_PHI, MOST_M = 1e-4, 20.0
LEAST_Q = 1e-4  # times the q at which the largest catch is a typical legal stock
LEAST_ESCAPE = 0.15  # a start leaves at least this many post-recruits for each one that the catch removes
TOLERANCE, MOST_STEPS = 1e-9, 300


class Design(NamedTuple):
    """What all replicates share. `tau_s`, `phi` and the survivals are of each step from one survey to the next."""

    estimates_phi: bool
    q: float  # NaN where it is estimated
    tau_s: Floats
    phi: Floats
    survival: Floats  # exp(-M tau_s)
    catch_survival: Floats  # exp(-M tau_cs)
    weight: Floats  # by year and stage


class Problem(NamedTuple):
    """The data of a replicate in each lane, and all the scratch that fitting needs. Tables are by year and stage."""

    design: Design
    known: int  # the years that the starts cover. A cold start has none, and holds a multiple of the guesses
    log_index: Reals
    weight: Reals
    typical: Reals  # the mean log index of each stage
    residual: Reals  # these three, and the stages of `about`, are of the point that `_objective` saw last
    young_survival: Reals
    ending: Reals  # the last year's stages, and the least q
    about: Expansion
    search: Search


@inner
def young_rates(design: Design, theta: Any, t: int) -> tuple[Any, Any]:
    """Phi, and the survival of pre-recruits, from year t to the next. `theta` is a number or an array."""
    if design.estimates_phi:
        return theta, design.survival[t]
    return design.phi[t], np.exp(-theta * design.tau_s[t])


@inner
def _set_data(problem: Problem) -> None:
    """Turn the indices into their logs, and the catches into what they remove."""
    design, log_index, missing = problem.design, problem.log_index, problem.about.missing
    for i in range(3):
        total = count = 0.0
        for t in range(len(log_index)):
            seen = log_index[t, i] > 0
            log_index[t, i] = where(seen, math.log(log_index[t, i]), math.nan)
            total, count = total + where(seen, log_index[t, i], 0.0), count + where(seen, 1.0, 0.0)
        problem.typical[i] = total / count
        for t in range(len(log_index)):
            unseen = math.isnan(log_index[t, i])
            log_index[t, i] = where(unseen, problem.typical[i], log_index[t, i])
            problem.weight[t, i] = where(unseen, UNSEEN_WEIGHT, 1.0) * design.weight[t, i]
    largest = 0.0
    for t in range(missing.size):
        largest = max(largest, missing[t])
        missing[t] *= design.catch_survival[t]
    _set_bounds(problem, (math.exp(problem.typical[R]) + math.exp(problem.typical[P])) / largest)


@inner
def _set_bounds(problem: Problem, large_q: Real) -> None:
    design, search = problem.design, problem.search
    for i in range(search.lower.size):
        search.lower[i], search.upper[i] = -math.inf, math.inf
    for t in range(design.phi.size):
        if design.estimates_phi or design.phi[t] < 1:  # otherwise the log of the stage keeps entrants above zero
            search.lower[ENTRANTS + t + 1] = 0.0
    search.lower[THETA], search.upper[THETA] = (LEAST_PHI, 1.0) if design.estimates_phi else (0.0, MOST_M)
    search.lower[Q], search.upper[Q] = (design.q, design.q) if design.q > 0 else (LEAST_Q * large_q, math.inf)
    search.damping_scale[THETA], search.damping_scale[Q] = 1.0, large_q


@inner
def _project_year(x: Reals, problem: Problem, t: int) -> None:
    """Fill in the stages of year t, from those of the year before."""
    design, stages = problem.design, problem.about.stages
    if t == 0:
        stages[0, N], stages[0, R], stages[0, P] = x[N], x[R], x[P]
        return
    phi, young_survival = young_rates(design, x[THETA], t - 1)
    problem.young_survival[t - 1] = young_survival
    before, missing = (stages[t - 1, N], stages[t - 1, R], stages[t - 1, P]), x[Q] * problem.about.missing[t - 1]
    stages[t, N], stages[t, R], stages[t, P] = next_stages(
        before, x[ENTRANTS + t], phi, young_survival, design.survival[t - 1], missing
    )


@inner
def _objective(x: Reals, problem: Problem) -> Real:
    """Half the weighted sum of squares. It is not finite unless every stage is positive."""
    stages, total = problem.about.stages, 0.0
    for t in range(len(stages)):
        _project_year(x, problem, t)
    for t in range(len(stages)):
        for i in range(3):
            residual = problem.residual[t, i] = math.log(stages[t, i]) - problem.log_index[t, i]
            total += problem.weight[t, i] * residual * residual
    for i in range(3):
        problem.ending[i] = stages[len(stages) - 1, i]
    problem.ending[3] = problem.search.lower[Q]
    return total / 2


@inner
def _expand(x: Reals, problem: Problem) -> None:
    design, about = problem.design, problem.about
    staying, moulting = about.staying, about.moulting
    for t in range(len(about.stages)):
        for i in range(3):
            inverse, residual = 1 / about.stages[t, i], problem.residual[t, i]
            precision = problem.weight[t, i] * inverse * inverse
            about.slope[t, i] = problem.weight[t, i] * residual * inverse
            about.inverse[t, i], about.precision[t, i] = inverse, precision
            about.curvature[t, i] = precision * (1 - residual)
    for t in range(design.tau_s.size):
        phi, survival = x[THETA] if design.estimates_phi else design.phi[t], problem.young_survival[t]
        staying[t, 0], moulting[t, 0] = (1 - phi) * survival, phi * survival
        if design.estimates_phi:
            staying[t, 1], moulting[t, 1] = -survival, survival
        else:
            for order in range(1, 3):
                staying[t, order] = -design.tau_s[t] * staying[t, order - 1]
                moulting[t, order] = -design.tau_s[t] * moulting[t, order - 1]


@inner
def _propose(x: Reals, problem: Problem, damping: Real, trial: Reals) -> Real:
    """A Newton step, with the pre-recruits then adjusted to give exactly the recruits that it aimed at.

    Under heavy fishing the post-recruits are a small difference, which the bend in theta would otherwise swamp.
    """
    fall = newton_step(x, problem.about, problem.search, damping, trial)
    staying = 0.0
    for t in range(problem.design.tau_s.size):
        phi, survival = young_rates(problem.design, trial[THETA], t)
        i = ENTRANTS + t if t else N
        wanted = max(problem.search.recruits[t + 1] / (phi * survival) - staying, 0.0)
        trial[i] = where(trial[i] > 0, wanted, trial[i])
        staying = (1 - phi) * survival * (staying + trial[i])
    return fall


@inner
def _guess(x: Reals, problem: Problem, multiple: Real) -> None:
    """The first five coordinates of a cold start, from the indices."""
    design, typical = problem.design, problem.typical
    for i in range(3):
        x[i] = math.exp(problem.log_index[0, i])
    recruited = multiple * math.exp(typical[R] - typical[N])
    x[THETA] = recruited / design.survival[0] if design.estimates_phi else math.log(design.phi[0] / recruited)
    x[Q] = multiple * problem.search.damping_scale[Q] / 3


@inner
def _prepare(x: Reals, problem: Problem) -> None:
    """Make a start of a point whose first years are set: add the later entrants, and enough for each catch."""
    _set_data(problem)
    if not problem.known:
        _guess(x, problem, x[0])
    stages, missing, known = problem.about.stages, problem.about.missing, max(problem.known, 1)
    for i in range(THETA, Q + 1):
        x[i] = min(max(x[i], problem.search.lower[i]), problem.search.upper[i])
    for t in range(len(stages)):
        if t >= known:
            x[ENTRANTS + t] = math.exp(problem.log_index[t, N])
        _project_year(x, problem, t)
        if t:
            lacking = (LEAST_ESCAPE * x[Q] * missing[t - 1] - stages[t, P]) / problem.design.survival[t - 1]
            short = (lacking > 0) & ((t >= known) | (stages[t, P] <= 0))
            if anywhere(short):
                source = R if t == 1 else N if t == 2 else ENTRANTS + t - 2
                added = lacking * (stages[t - 2, N] / stages[t - 1, R] if t > 1 else 1.0)
                x[source] = where(short, x[source] + added, x[source])
                for year in range(max(t - 2, 0), t + 1):
                    _project_year(x, problem, year)


_minimise = lane_minimiser(_prepare, _objective, _expand, _propose)


@kernel
def minima(queue: Queue, problem: Problem, most_steps: int) -> None:
    _minimise(queue, problem, TOLERANCE, most_steps)
