"""The search along one line, which assumes neither that risk is monotone nor that it is smooth.

A tenth of the replicates scan the whole line, and bisect any cliff. Curves through the scan, shifted to pass through
each full run so far, say where the next full run should be. The answer is always a point that was run in full.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mse.core.arrays import Floats
from mse.study.tuning.curves import Curves
from mse.study.tuning.outcome import TARGET_WINDOW, Evaluate, Outcome, best_of

PHASE = "search"
SCAN, MOST_BISECTIONS = 11, 24
USUAL_RUNS, MOST_RUNS = 5, 12
INSET, CLOSE_ENOUGH, FAR = 0.03, 0.1, 1.0  # slack in standard errors: aimed at, settled for, and never settled for
WIDE = 0.1  # a gap between the best run and the nearest miss that is never settled for


def scan_size(replicates: int) -> int:
    return max(replicates // 10, min(replicates, 40))


@dataclass(frozen=True)
class Found:
    """The best feasible position, or else the one that came nearest."""

    path: Callable[[float], Floats]
    position: float
    outcome: Outcome
    curves: Curves

    @property
    def point(self) -> Floats:
        return self.path(self.position)

    @property
    def binds(self) -> bool:
        """Whether the objective would be better without the criteria."""
        free = self.curves.unconstrained()
        return bool(self.outcome.is_target.any() or ((free[1:] < 0).any() and free[0] > self.outcome.objective))

    def gain(self, freed: Floats) -> float:
        """How much better the objective would be, by the curves, with `freed` more slack on each side."""
        positions = np.array([self.curves.best(0.0), self.curves.best(-freed / self.curves.errors)])
        return float(np.diff(self.curves(positions)[:, 0])[0])


def search_line(
    evaluate: Evaluate, path: Callable[[float], Floats], replicates: int, stops: Floats | None = None
) -> Found:
    """Search the points `path(0)` to `path(1)`."""

    def run(positions: Sequence[float], size: int) -> dict[float, Outcome | None]:
        return dict(zip(positions, evaluate([path(at) for at in positions], size, PHASE), strict=True))

    few = scan_size(replicates)
    scan = run(_snapped(np.linspace(0, 1, SCAN), stops), few)
    for _ in range(MOST_BISECTIONS):
        curves = Curves(scan, {}, stops)
        middles = _snapped(_unresolved(scan, curves.best(0.0), curves.errors, replicates / few), stops)
        if not (new := [at for at in middles if at not in scan]):
            break
        scan |= run(new, few)

    full: dict[float, Outcome] = {}

    def run_in_full(at: float) -> None:
        if outcome := run([at], replicates)[at]:
            full[at] = outcome
        else:
            scan[at] = None

    def close_in() -> Found:
        while len(full) < MOST_RUNS and (at := _next_run(scan, full, stops)) is not None:
            run_in_full(at)
        curves, outcomes = Curves(scan, full, stops), list(full.values())
        objective, room = np.array([each.objective for each in outcomes]), np.array([each.slack for each in outcomes])
        chosen = best_of(objective, room / curves.errors)
        return Found(path, list(full)[chosen], outcomes[chosen], curves)

    found = close_in()
    if found.outcome.feasible and not found.binds and len(full) <= USUAL_RUNS - 2:
        # Only the objective chose this point, and the scan may have been too small to tell it from others.
        noise = max(outcome.objective_noise for outcome in scan.values() if outcome)
        for at in found.curves.rivals(found.outcome.objective - noise, _wanted(scan, full, found.curves.errors)):
            if abs(at - found.position) > 0.02:
                run_in_full(at)
        found = close_in()
    return found


def _snapped(positions: Floats, stops: Floats | None) -> list[float]:
    if stops is not None:
        positions = np.unique([stops[np.abs(stops - at).argmin()] for at in positions])
    return [float(at) for at in positions]


def _unresolved(scan: Mapping[float, Outcome | None], best: float, errors: Floats, smaller: float) -> Floats:
    """The middle of each gap beside `best` that may hide something: a cliff, a peak, or where the settings clash.

    `errors` are those of a full run, and the scan is so many times `smaller`. A few failures more are no cliff.
    """
    ends = sorted(scan)
    gaps = [(a, b) for a, b in pairwise(ends) if a - 1e-3 * (b - a) <= best <= b + 1e-3 * (b - a)]
    middles = []
    for a, b in gaps:
        left, right = scan[a], scan[b]
        if left is None or right is None:
            hides = b - a > 0.004
        elif (crosses := (left.slack < 0) != (right.slack < 0)).any():
            noise = np.maximum(errors * smaller**0.5, 2 * left.grain * smaller)
            hides = bool((crosses & (np.abs(left.slack - right.slack) > 4 * noise)).any())
        else:
            hides = b - a > 0.03 and 0 < best < 1
        middles += [(a + b) / 2] if hides else []
    return np.array(middles)


def _wanted(scan: Mapping[float, Outcome | None], full: Mapping[float, Outcome], errors: Floats) -> Floats:
    """Aim at the middle of a target, and just inside a bound: for a risk, by at least half a failure.

    Aim further inside after each miss beyond the first.
    """
    misses = 0 if any(outcome.feasible for outcome in full.values()) else max(len(full) - 1, 0)
    any_one = next(outcome for outcome in (*full.values(), *scan.values()) if outcome)
    inset = np.maximum(INSET * 3**misses, any_one.grain / errors / 2 * (1 + misses))
    return np.where(any_one.is_target, 0.9 * TARGET_WINDOW, inset)


def _next_run(
    scan: Mapping[float, Outcome | None], full: Mapping[float, Outcome], stops: Floats | None
) -> float | None:
    """Where to run in full next, or None if there is no more to gain."""
    curves = Curves(scan, full, stops)
    choices = [curves.best(_wanted(scan, full, curves.errors))]
    if feasible := [at for at, outcome in full.items() if outcome.feasible]:
        at = max(feasible, key=lambda at: full[at].objective)
        best, misses = full[at], [other for other, outcome in full.items() if outcome.objective > full[at].objective]
        miss = min(misses, key=lambda other: abs(other - at), default=at)
        is_wide, is_late = abs(miss - at) > WIDE, len(full) >= USUAL_RUNS
        # A tight side is no reason to stop if it stays met further on, or if its first failure may be far off.
        in_the_way = (curves.unconstrained()[1:] < 0) & (~best.is_unseen | (is_late & (full[miss].slack < 0)))
        spare = (best.slack / curves.errors)[in_the_way].min(initial=np.inf)
        # Settle for a point at which one more failure would break a bound, or two more once the runs mount up.
        close, failures = (FAR, 2) if is_late else (CLOSE_ENOUGH, 1)
        is_tight = spare < close or (best.slack < failures * best.grain)[in_the_way].any()
        if best.is_target.any() or (is_tight and not is_wide):
            return None
        negligible = CLOSE_ENOUGH * best.objective_noise * (is_late and not misses)
        if misses and (spare >= FAR or is_wide) and len(full) > 2:  # the curves mislead, so avoid the bracket's ends
            if abs(miss - at) > 1e-4 * max(at, miss):
                choices = _snapped(at + (miss - at) * np.clip([(choices[0] - at) / (miss - at)], 0.25, 0.75), stops)
        elif curves(np.array(choices))[0, 0] <= best.objective + negligible:
            return None
    elif full:  # a scan that saw no failures cannot say where they end, so never give up before trying the safest
        is_hopeless = len(full) >= USUAL_RUNS or (curves(np.array(choices))[0, 1:] < 0).any()
        choices.insert(0 if is_hopeless else 1, _safest(scan, full, curves.errors))
    new = (at for at in choices if scan.get(at, True) and all(abs(at - done) > 1e-9 for done in full))
    return next(new, None)


def _safest(scan: Mapping[float, Outcome | None], full: Mapping[float, Outcome], errors: Floats) -> float:
    """The scan's position with the most slack, and of those the farthest from the first miss."""
    room = {at: (outcome.slack / errors).min() for at, outcome in scan.items() if outcome}
    return max(room, key=lambda at: (room[at], abs(at - next(iter(full)))))
