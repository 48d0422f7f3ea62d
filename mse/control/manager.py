"""A procedure at work, on simulated replicates and on real data alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse.control.constraints import Basis, Codes, constrain
from mse.control.estimators import TRUTH
from mse.control.procedure import Procedure
from mse.core.arrays import Bools, Floats, unmasked
from mse.core.management import Now
from mse.core.observations import Observations


@dataclass(frozen=True)
class Advice:
    """One decision, step by step. `rule_value` is None, and `estimate` empty, where the rule was not consulted."""

    year: int
    decision: int
    limit: Floats
    basis: Codes
    rule_value: Floats | None = None
    estimate: Mapping[str, Floats] = field(default_factory=dict)
    failed_fit: Bools | None = None
    workings: Mapping[str, Any] = field(default_factory=dict)
    held_fallback: Bools | bool = False  # where the limit that is held was set by the fallback

    @property
    def fallback(self) -> Bools:
        """Where the limit comes from the fallback, now or at the decision that set it."""
        return (self.basis == Basis.FALLBACK.value) | self.held_fallback


class Manager:
    """Makes a resolved procedure's decisions in order, and carries all that one leaves to the next."""

    def __init__(self, procedure: Procedure, replicates: int, decisions: int) -> None:
        assert procedure.first_year and procedure.interval and procedure.last_advice is not None
        self.procedure, self._decisions = procedure, decisions
        self._first_year, self._interval = procedure.first_year, procedure.interval
        self._next = (procedure.first_year, 1)
        self._last: Advice | None = None
        self._opening = _frozen(np.full(replicates, procedure.last_advice))
        self._issued: dict[int, Floats] = {}
        self._last_open = _frozen(np.full(replicates, procedure.last_advice or procedure.last_open or 0.0))
        self._last_good: Mapping[str, Floats] = {}
        self._warm_starts: dict[str, Any] = {}
        self.memory: dict[str, Any] = {}

    def decide(self, data: Observations, year: int, decision: int) -> Advice:
        """The advice for one decision, after replaying any since the procedure's first year that are still unmade."""
        if year < self._first_year:
            return Advice(year, decision, self.issued(year), self._all(Basis.HELD))
        while self._next <= (year, decision):
            this_year, this_decision = self._next
            self._last = self._advise(data, this_year, this_decision)
            _frozen(self._last.limit)
            if this_decision == self._decisions:
                self.issue(this_year, self._last.limit)
            self._next = (this_year + 1, 1) if this_decision == self._decisions else (this_year, this_decision + 1)
        assert self._last and (self._last.year, self._last.decision) == (year, decision)
        return self._last

    def issue(self, year: int, limit: Floats) -> None:
        """Enter a year's final limit, which may differ from the advice if managers set another."""
        self._issued[year] = _frozen(limit)
        self._last_open = limit if limit.all() else _frozen(np.where(limit > 0, limit, self._last_open))

    def issued(self, year: int) -> Floats:
        """The final limit of a year that is past."""
        return self._issued.get(year, self._opening)

    def _advise(self, data: Observations, year: int, decision: int) -> Advice:
        procedure, previous = self.procedure, self.issued(year - 1)
        step = year - self._first_year - len(procedure.agreed)
        if step < 0:
            return Advice(year, decision, np.full(previous.shape, procedure.agreed[step]), self._all(Basis.AGREED))
        if step % self._interval:
            assert self._last
            return Advice(year, decision, previous, self._all(Basis.HELD), held_fallback=self._last.fallback)
        earlier = self._last if decision > 1 else None
        last_decision = procedure.rule.decisions or self._decisions
        if earlier and decision > last_decision:
            return replace(earlier, decision=decision)

        known = data.known(year, decision, procedure.lag)  # nothing later goes any further
        estimate, failed = (earlier.estimate, earlier.failed_fit) if earlier else self._estimate(known, year)
        if procedure.reads_truth:
            known = replace(known, series={name: rows for name, rows in known.items() if not name.startswith(TRUTH)})
        sooner = earlier.limit if earlier else None
        now = Now(year, decision, previous, self._last_open, sooner, known, self._last_good, self.memory)
        with np.errstate(all="ignore"):
            value = unmasked(procedure.rule(now))
            if failed is not None:
                value = np.where(failed, np.nan, value)
            limit, basis = constrain(procedure, value, previous, estimate.get("depletion"), decision == last_decision)
        return Advice(year, decision, limit, basis, value, estimate, failed, now.workings)

    def _estimate(self, known: Observations, year: int) -> tuple[Mapping[str, Floats], Bools | None]:
        """This year's estimate, NaN where the fit failed. There the rule sees the last good one."""
        if self.procedure.estimator is None:
            return {}, None
        gap = [self.issued(each) for each in range(known.last_year + 1, year)]
        issued = np.stack(gap, axis=1) if gap else np.empty((known.replicates, 0))
        found = self.procedure.estimator.estimate(known, issued, self._warm_starts)
        estimate = {name: unmasked(values) for name, values in found.values.items()}
        failed = ~(np.ma.filled(found.converged, False) & np.isfinite(list(estimate.values())).all(axis=0))
        self._last_good = {
            name: np.where(failed, self._last_good.get(name, np.nan), values) for name, values in estimate.items()
        }
        return {name: np.where(failed, np.nan, values) for name, values in estimate.items()}, failed

    def _all(self, basis: Basis) -> Codes:
        return np.full(self._opening.shape, basis, dtype=np.int8)


def _frozen(values: Floats) -> Floats:
    values.flags.writeable = False
    return values
