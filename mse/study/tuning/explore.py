"""Several parameters: find the neighbourhood of the best point, and a line through it that crosses the criteria.

The exploration has replicates of its own. Choosing among many directions favours those whose noise is kind, so a margin
taken on the same replicates would be too small.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.study.tuning.line import scan_size
from mse.study.tuning.outcome import Evaluate, Outcome, best_of, typical_errors

PHASE = "explore"
SCAN_A_PARAMETER = 12
HALF_WIDTHS = (0.25, 0.15, 0.08)
MOST_MOVES = 3  # of a box whose best point is on its edge, before it shrinks
CLEARLY = 4.0  # standard errors

Known = list[tuple[Floats, Outcome]]


def explore(evaluate: Evaluate, parameters: int, replicates: int) -> Callable[[float], Floats]:
    """Scan the whole cube, then fit quadratic surfaces in shrinking boxes, which smooths over the steps in a risk."""
    design, terms = qmc.Halton(parameters, rng=0), (parameters + 1) * (parameters + 2) // 2

    def run(points: Floats, size: int) -> Known:
        outcomes = evaluate(list(points), size, PHASE)
        return [(point, outcome) for point, outcome in zip(points, outcomes, strict=True) if outcome]

    corners = np.array([np.zeros(parameters), np.ones(parameters)])
    scan = run(np.vstack([design.random(SCAN_A_PARAMETER * parameters), corners]), scan_size(replicates))
    if len(scan) < 2:
        raise InputError("hardly any of the ranges gives a valid procedure", "Narrow them.", place="vary")
    errors, size = typical_errors([outcome for _, outcome in scan]), max(replicates // 4, scan_size(replicates))
    local: Known = []
    centre, moves, widths = _best(scan, errors), 0, list(HALF_WIDTHS)
    while widths:
        low, high = np.maximum(centre - widths[0], 0), np.minimum(centre + widths[0], 1)
        wanted = 2 * terms - 1 - len(_inside(local, low, high))  # with the centre, and the points of earlier boxes
        box = low + (high - low) * design.random(max(wanted, parameters + 1))
        local += run(np.vstack([centre, box]), size)
        errors = typical_errors([outcome for _, outcome in local or scan])
        inside = _inside(local, low, high)
        centre = _surface_optimum(inside, errors, low, high) if inside else centre
        on_edge = ((np.isclose(centre, low) & (low > 0)) | (np.isclose(centre, high) & (high < 1))).any()
        if on_edge and moves < MOST_MOVES:
            moves += 1
        else:
            widths.pop(0)
    last = run(centre[None], size)
    if not last or _clearly_worse(last[0][1], local, errors):  # the surfaces were misled, as at a cliff
        centre = _best(local or scan, errors)
    return _path(centre, scan + local, errors)


def _inside(known: Known, low: Floats, high: Floats) -> Known:
    return [(point, outcome) for point, outcome in known if ((low <= point) & (point <= high)).all()]


def _table(known: Known, errors: Floats) -> tuple[Floats, Floats, Floats]:
    points, objective = np.array([point for point, _ in known]), np.array([outcome.objective for _, outcome in known])
    return points, objective, np.array([outcome.slack for _, outcome in known]) / errors


def _best(known: Known, errors: Floats) -> Floats:
    points, objective, room = _table(known, errors)
    return points[best_of(objective, room)]


def _clearly_worse(outcome: Outcome, known: Known, errors: Floats) -> bool:
    _, objective, room = _table(known, errors)
    least, rivals = (outcome.slack / errors).min(initial=np.inf), room.min(axis=1, initial=np.inf)
    beaten = (objective > outcome.objective) & (rivals >= np.clip(least, 0, CLEARLY))
    return bool(beaten.any() or least < min(rivals.max(), 0) - 2 * CLEARLY)


def _surface_optimum(known: Known, errors: Floats, low: Floats, high: Floats) -> Floats:
    points, objective, room = _table(known, errors)
    pairs = np.array(list(combinations_with_replacement(range(len(low) + 1), 2))).T

    def terms(share: Floats) -> Floats:
        padded = np.concatenate([np.ones((*share.shape[:-1], 1)), 2 * share - 1], axis=-1)
        return padded[..., pairs[0]] * padded[..., pairs[1]]

    shares = (points - low) / (high - low)
    targets = np.column_stack([(objective - objective.mean()) / (objective.std() or 1), room])
    surfaces = np.linalg.lstsq(terms(shares), targets, rcond=None)[0]
    fitted = terms(shares) @ surfaces
    start = shares[best_of(fitted[:, 0], fitted[:, 1:])]
    sides = [{"type": "ineq", "fun": lambda share: terms(share) @ surfaces[:, 1:]}] if errors.size else []
    found = minimize(
        lambda share: -terms(share) @ surfaces[:, 0],
        start,
        method="SLSQP",
        bounds=[(0, 1)] * len(low),
        constraints=sides,
    )
    return low + (high - low) * np.clip(found.x if found.success else start, 0, 1)


def _path(best: Floats, known: Known, errors: Floats) -> Callable[[float], Floats]:
    """From the safest point, by way of the nearest that is clearly safer than `best`, through `best` and on."""
    points, objective, room = _table(known, errors)
    distance = np.linalg.norm(points - best, axis=1)
    targets = known[0][1].is_target
    if targets.any():  # no point is safer, so cross the first target from one side
        room = room[:, targets][:, :1]
    safety = room.min(axis=1) if room.size else -objective
    away = distance > min(0.05, distance.max() / 2)
    safe = away & (safety >= min(2 * CLEARLY, safety[away].max()))
    near = points[np.where(safe, distance, np.inf).argmin()]
    onward = (best - near) * max(1, 0.25 / float(np.linalg.norm(best - near)))
    knots = np.array([points[safety.argmax()], near, best, best + onward])
    return lambda at: np.clip([np.interp(at, (0, 0.2, 0.6, 1), axis) for axis in knots.T], 0, 1)
