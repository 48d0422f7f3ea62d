"""A procedure at work, on simulated replicates and on real data alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse.control.banking import Bank
from mse.control.constraints import Basis, Codes, constrain_controls
from mse.control.estimators import TRUTH
from mse.control.procedure import Procedure, check_controls
from mse.control.recent import last_values
from mse.core.arrays import Bools, Floats, unmasked
from mse.core.controls import Controls
from mse.core.forecast import Forecast
from mse.core.management import Now, Refit
from mse.core.model import Model
from mse.core.observations import Observations


@dataclass(frozen=True)
class Advice:
    """One decision, step by step. `rule_value` is None, and `estimate` empty, where the rule was not consulted."""

    year: int
    decision: int
    controls: Controls
    basis: Codes
    rule_value: Floats | None = None  # of the catch
    estimate: Mapping[str, Floats] = field(default_factory=dict)
    failed_fit: Bools | None = None
    workings: Mapping[str, Any] = field(default_factory=dict)
    held_fallback: Bools | bool = False  # where the limit that is held was set by the fallback

    @property
    def limit(self) -> Floats:
        """The catch limit. Where none is set it is NaN, or zero if no effort is allowed."""
        if self.controls.catch is not None:
            return self.controls.catch
        effort = np.ones(self.basis.shape) if self.controls.effort is None else self.controls.effort
        return np.where(effort == 0, 0.0, np.nan)

    @property
    def fallback(self) -> Bools:
        """Where the limit comes from the fallback, now or at the decision that set it."""
        return (self.basis == Basis.FALLBACK.value) | self.held_fallback


class Manager:
    """Makes a resolved procedure's decisions in order, and carries all that one leaves to the next."""

    def __init__(self, procedure: Procedure, history: Observations, model: Model) -> None:
        """`history` gives each replicate's last catches, where the procedure has no `last_advice` for them all."""
        assert procedure.first_year and procedure.interval
        self.procedure, self._model, replicates = procedure, model, history.replicates
        self._first_year, self._interval = procedure.first_year, procedure.interval
        self._next = (procedure.first_year, 1)
        self._last: Advice | None = None
        if procedure.last_advice is None:
            catches = history.through(procedure.first_year - 1)["catch"]
            self._opening = _frozen(last_values(catches, 1)[:, 0].copy())
            last_open = procedure.last_open or last_values(np.where(catches > 0, catches, np.nan), 1)[:, 0]
        else:
            self._opening = _frozen(np.full(replicates, procedure.last_advice))
            last_open = procedure.last_advice or procedure.last_open or 0.0
        self._last_open = _frozen(np.nan_to_num(np.full(replicates, last_open)))
        self._issued: dict[int, Floats] = {}
        self._efforts: dict[int, Floats | None] = {}
        self._first_fished: int | None = None  # the first year that `allowed` was asked for
        self._in_force = Controls(self._opening)  # last year's final controls
        self._last_good: Mapping[str, Floats] = {}
        self.forecast: Forecast | None = None  # that of the last estimate
        self._estimator_memory: dict[str, Any] = {}
        self._bank = Bank()
        self._banking: Floats | float = 0.0  # the share that the last decision allowed
        self.memory: dict[str, Any] = {}
        if model.has_own_past() and not model.has_real_data():
            self.memory = procedure.rule.opening_memory(history.through(procedure.first_year - 1))

    def decide(self, data: Observations, year: int, decision: int) -> Advice:
        """The advice for one decision, after replaying any since the procedure's first year that are still unmade."""
        if year < self._first_year:
            return Advice(year, decision, Controls(self.issued(year)), self._all(Basis.HELD))
        while self._next <= (year, decision):
            this_year, this_decision = self._next
            self._last = self._advise(data, this_year, this_decision)
            for values in self._last.controls.given().values():
                _frozen(values)
            if this_decision < self._model.decisions:
                self._next = (this_year, this_decision + 1)
            else:
                self._next, self._in_force = (this_year + 1, 1), self._last.controls
                self.issue(this_year, self._last.limit)
                self._efforts[this_year] = self._last.controls.effort
        assert self._last and (self._last.year, self._last.decision) == (year, decision)
        return self._last

    def issue(self, year: int, limit: Floats) -> None:
        """Enter a year's final limit, which may differ from the advice if managers set another."""
        self._issued[year] = _frozen(limit)
        is_open = limit > 0
        self._last_open = limit if is_open.all() else _frozen(np.where(is_open, limit, self._last_open))

    def issued(self, year: int) -> Floats:
        """The final limit of a year that is past."""
        return self._issued.get(year, self._opening)

    def allowed(self, advice: Advice) -> Controls:
        """What the fleet may do under some advice, once it has banked or borrowed. Ask for each year in turn.

        A fleet's effort is a multiple of the last real year's, which a procedure that began earlier has already set.
        """
        controls, self._first_fished = advice.controls, self._first_fished or advice.year
        if controls.effort is not None and (last_real := self._efforts.get(self._first_fished - 1)) is not None:
            controls = replace(controls, effort=controls.effort / np.where(last_real > 0, last_real, 1))
        return self._bank.allowed(controls, advice.year, self._banking)

    def _expected_catch(self, year: int) -> Floats:
        """Of a year between the data and a decision: its catch if that is known, or else its limit."""
        known = self.procedure.known_catches
        return np.full(self._opening.shape, known[year]) if year in known else self.issued(year)

    def _advise(self, data: Observations, year: int, decision: int) -> Advice:
        procedure, previous = self.procedure, self.issued(year - 1)
        in_force = self._in_force if self._in_force.catch is None else replace(self._in_force, catch=previous)
        step = year - self._first_year - len(procedure.agreed)
        if step < 0:
            agreed = np.full(previous.shape, procedure.agreed[step])
            return Advice(year, decision, Controls(agreed), self._all(Basis.AGREED))
        if step % self._interval:
            assert self._last
            return Advice(year, decision, in_force, self._all(Basis.HELD), held_fallback=self._last.fallback)
        earlier = self._last if decision > 1 else None
        last_decision = procedure.rule.decisions or self._model.decisions
        if earlier and decision > last_decision:
            return replace(earlier, decision=decision)

        known = procedure.timed(data).known(year, decision, procedure.lag)  # nothing later goes any further
        estimate, failed = (earlier.estimate, earlier.failed_fit) if earlier else self._estimate(known, year)
        if procedure.reads_truth:
            known = replace(known, series={name: rows for name, rows in known.items() if not name.startswith(TRUTH)})
        in_force = _with_defaults(in_force, previous)
        now = Now(
            year,
            decision,
            previous,
            self._last_open,
            earlier.limit if earlier else None,
            known,
            self._last_good,
            self.memory,
            forecast=self.forecast,
            in_force=in_force,
        )
        with np.errstate(all="ignore"):
            wanted = self._consult_rule(now, failed)
            banking, final = procedure.rule.share_to_bank(now), decision == last_decision
            self._banking = procedure.banking if banking is None else banking
            controls, basis = constrain_controls(procedure, wanted, in_force, estimate.get("depletion"), final)
        if procedure.size_limit is not None:
            controls = replace(controls, size_limit=np.full(previous.shape, procedure.size_limit))
        if wanted.effort is not None:
            now.workings.update(last_effort=in_force.effort, effort_wanted=wanted.effort)
        return Advice(year, decision, controls, basis, wanted.catch, estimate, failed, now.workings)

    def _consult_rule(self, now: Now, failed: Bools | None) -> Controls:
        """The rule's controls, NaN where the fit failed."""
        returned = self.procedure.rule(now)
        given = returned.given() if isinstance(returned, Controls) else {"catch": returned}
        check_controls(self.procedure, tuple(given), self._model)
        if failed is None:
            return Controls(**{name: unmasked(values) for name, values in given.items()})
        return Controls(**{name: np.where(failed, np.nan, unmasked(values)) for name, values in given.items()})

    def _estimate(self, known: Observations, year: int) -> tuple[Mapping[str, Floats], Bools | None]:
        """This year's estimate, NaN where the fit failed. There the rule sees the last good one."""
        if self.procedure.estimator is None:
            return {}, None
        estimator = self.procedure.estimator
        gap = [self._expected_catch(each) for each in range(known.last_year + 1, year)]
        issued = np.stack(gap, axis=1) if gap else np.empty((known.replicates, 0))
        issued = np.where(np.isnan(issued), known["catch"][:, -1:], issued)  # with no limit, the last catch stands in
        if isinstance(estimator, Refit) and not estimator.fits_years_without_catch:
            last_year = known.last_year
            ahead = [name for name in estimator.needs().series if known.delay(name) < known.delay("catch")]
            known = known.level_with_catch(ahead, issued)
            issued = issued[:, known.last_year - last_year :]
        found = estimator.estimate(known, issued, self._estimator_memory)
        estimate = {name: unmasked(values) for name, values in found.values.items()}
        failed = ~(np.ma.filled(found.converged, False) & np.isfinite(list(estimate.values())).all(axis=0))
        self.forecast = found.forecast
        self._last_good = {
            name: np.where(failed, self._last_good.get(name, np.nan), values) for name, values in estimate.items()
        }
        return {name: np.where(failed, np.nan, values) for name, values in estimate.items()}, failed

    def _all(self, basis: Basis) -> Codes:
        return np.full(self._opening.shape, basis, dtype=np.int8)


def _with_defaults(controls: Controls, limit: Floats) -> Controls:
    """Until a rule sets them, effort is that of the last real year, and fish of any size may be kept."""
    effort = np.broadcast_to(1.0, limit.shape) if controls.effort is None else controls.effort
    size_limit = np.broadcast_to(0.0, limit.shape) if controls.size_limit is None else controls.size_limit
    return Controls(limit, effort, size_limit)


def _frozen(values: Floats) -> Floats:
    values.flags.writeable = False
    return values
