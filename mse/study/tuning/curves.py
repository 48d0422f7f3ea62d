"""Curves through a scan of a line, shifted to pass through each full run.

A risk is drawn on the probit scale, where its tail is nearly straight. So a scan that is too small to see a rare risk
still says roughly where it lies, and a full run says how far off that was.
"""

from collections.abc import Mapping

import numpy as np
from scipy.interpolate import PchipInterpolator

from mse.core.arrays import Bools, Floats
from mse.core.errors import InputError
from mse.study.tuning.outcome import UNSEEN, Outcome, best_of, typical_errors

STEPS = 200  # into which each gap between simulated positions is cut, to search the curves
ROUNDING = 1e-6  # standard errors, by which a flat curve may wobble


class Curves:
    """The objective and each side's slack along the line, from 0 to 1. `stops` are the only positions, if given."""

    def __init__(
        self, scan: Mapping[float, Outcome | None], full: Mapping[float, Outcome], stops: Floats | None
    ) -> None:
        valid = {at: outcome for at, outcome in sorted(scan.items()) if outcome}
        if len(valid) < 2:
            raise InputError("hardly any of the range gives a valid procedure", "Narrow it.", place="vary")
        self._stops, self._scanned = stops, np.array(sorted(scan))
        self._valid = np.array([float(scan[at] is not None) for at in self._scanned])
        self._any = next(iter(valid.values()))
        rows = np.array([_row(outcome) for outcome in valid.values()])
        for side in np.flatnonzero(np.isfinite(self._any.allowed)):
            risks = np.array([outcome.risk[side] for outcome in valid.values()])
            rows[:, 1 + side] = _with_tails(np.array(list(valid)), rows[:, 1 + side], risks)
        self._rough = PchipInterpolator(list(valid), rows)
        self._runs = sorted(full)
        self._shifts = np.array([_row(full[at].hopeful()) - self._rough(at) for at in self._runs])
        self.errors = typical_errors([*(full or valid).values()])
        self._most_room = self(self._positions())[:, 1:].max(axis=0) / self.errors - ROUNDING

    def __call__(self, at: Floats) -> Floats:
        """By position: the objective, then each side's slack."""
        shifts = [np.interp(at, self._runs, column) for column in self._shifts.T] if self._runs else 0
        found = self._rough(at) + np.transpose(shifts)
        found[:, 1:] = self._any.unstraightened(found[:, 1:])
        return found

    def best(self, wanted: Floats | float) -> float:
        """The best position with `wanted` standard errors of slack, or else the one that comes nearest."""
        positions = self._positions()
        found = self._best_among(positions, wanted)
        if self._stops is None:
            positions = _between(positions[max(found - 1, 0) : found + 2])
            found = self._best_among(positions, wanted)
        return float(positions[found])

    def unconstrained(self) -> Floats:
        """The objective and each side's slack, where the objective is best."""
        return self(np.array([self.best(-np.inf)]))[0]

    def rivals(self, objective: float, wanted: Floats) -> list[float]:
        """The first and last position with `wanted` slack where the curves reach `objective`."""
        positions = self._positions()
        predicted, room = self._room(positions, wanted)
        good = positions[(predicted >= objective) & (room >= 0).all(axis=1)]
        return [float(good[0]), float(good[-1])] if good.size else []

    def _positions(self) -> Floats:
        return _between(np.union1d(self._scanned, self._runs)) if self._stops is None else self._stops

    def _room(self, positions: Floats, wanted: Floats | float) -> tuple[Floats, Floats]:
        """The objective, and the slack beyond what is wanted. There is none where the settings may clash.

        No more is wanted of a side than it has anywhere. Otherwise a risk that is never seen would overrule the others.
        """
        wanted = np.minimum(wanted, self._most_room)
        found, valid = self(positions), np.interp(positions, self._scanned, self._valid) == 1
        room = np.column_stack([found[:, 1:] / self.errors - wanted, np.full(len(found), np.inf)])
        return found[:, 0], np.where(valid[:, None], room, -np.inf)

    def _best_among(self, positions: Floats, wanted: Floats | float) -> int:
        return best_of(*self._room(positions, wanted))


def _between(knots: Floats) -> Floats:
    return np.interp(np.arange((len(knots) - 1) * STEPS + 1) / STEPS, np.arange(len(knots)), knots)


def _row(outcome: Outcome) -> Floats:
    return np.array([outcome.objective, *outcome.straightened])


def _with_tails(positions: Floats, slack: Floats, risks: Floats) -> Floats:
    """Where the scan saw no failure, the slack is taken to go on rising as it rose from the nearest even chance."""
    seen, found = risks > UNSEEN, slack.copy()

    def nearest(to: int, among: Bools) -> int:
        return int(np.where(among, np.abs(positions - positions[to]), np.inf).argmin())

    for blind in np.flatnonzero(~seen).tolist() if seen.any() else ():
        edge, high = nearest(blind, seen), nearest(blind, risks >= min(0.5, risks.max()))
        low = nearest(high, ~seen)
        slope = (slack[low] - slack[high]) / abs(positions[low] - positions[high])
        found[blind] = max(slack[blind], slack[edge] + slope * abs(positions[blind] - positions[edge]))
    return found
