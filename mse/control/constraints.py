"""From a rule's value to the advice."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from mse.control.procedure import Procedure
from mse.core.arrays import Bools, Floats
from mse.core.controls import Controls

Codes = NDArray[np.int8]


class Basis(IntEnum):
    """What set a catch limit. The numbers are stored in results."""

    RULE = 0
    MAX_UP = 1
    MAX_DOWN = 2
    MIN_CATCH = 3
    MAX_CATCH = 4
    CLOSURE = 5
    FALLBACK = 6
    AGREED = 7
    HELD = 8


def constrain_controls(
    procedure: Procedure, wanted: Controls, in_force: Controls, depletion: Floats | None, final: bool
) -> tuple[Controls, Codes]:
    """The advice for a rule's controls. If any has no value, they all fall back.

    The limits on change hold for effort as for catch. Where a rule sets no catch, `max_catch` is the catch limit.
    """
    given, previous = wanted.given(), in_force.given()
    if list(given) == ["catch"]:
        limit, basis = constrain(procedure, given["catch"], previous["catch"], depletion, final)
        return Controls(limit), basis
    failed = ~np.isfinite(list(given.values())).all(axis=0)
    advised, basis = {}, np.where(failed, Basis.FALLBACK, Basis.RULE).astype(np.int8)
    if "size_limit" in given:
        advised["size_limit"] = np.where(failed, previous["size_limit"], given["size_limit"])
    for name, limits in (("effort", procedure.but(min_catch=None, max_catch=None)), ("catch", procedure)):
        if name in given:
            value = np.where(failed, np.nan, given[name])
            advised[name], own_basis = constrain(limits, value, previous[name], depletion, final)
            basis = np.where(own_basis == Basis.RULE.value, basis, own_basis)
    if "catch" not in given and procedure.max_catch is not None:
        advised["catch"] = np.where(advised.get("effort", 1) == 0, 0, np.full(failed.shape, procedure.max_catch))
    return Controls(**advised), basis


def constrain(
    procedure: Procedure, value: Floats, previous: Floats, depletion: Floats | None, final: bool
) -> tuple[Floats, Codes]:
    """Apply the limits on change, then those on size. Zero closes the fishery, unless closures are constrained.

    Only a year's final advice has a floor. The ceiling holds for an earlier one too, as fish cannot be given back.
    """
    failed, is_free = ~np.isfinite(value), procedure.closures == "free"
    closes_within_limits = procedure.fallback == "closure" and not is_free
    limit = value.copy() if is_free else np.where(failed, 0, np.maximum(value, 0))
    basis = np.zeros(value.shape, dtype=np.int8)

    def bind(where: Bools, bound: Floats | float, reason: Basis) -> None:
        if where.any():
            np.copyto(limit, bound, where=where)
            basis[where] = reason

    up, down = (procedure.max_change if own is None else own for own in (procedure.max_up, procedure.max_down))
    if up is not None:
        ceiling = previous * (1 + up)
        bind((limit > ceiling) & (previous > 0), ceiling, Basis.MAX_UP)
    if final and down is not None:
        floor = previous * (1 - down)
        if procedure.free_below is not None and depletion is not None:
            floor = np.where(depletion < procedure.free_below, 0, floor)
        bind(limit < floor, floor, Basis.MAX_DOWN)
    if procedure.min_catch is not None:
        bind(limit < procedure.min_catch, procedure.min_catch, Basis.MIN_CATCH)
    if procedure.max_catch is not None:
        bind(limit > procedure.max_catch, procedure.max_catch, Basis.MAX_CATCH)
    bind((value if is_free else limit) <= 0, 0.0, Basis.CLOSURE)
    if failed.any():
        bind(failed, limit if closes_within_limits else _fallback(procedure, previous), Basis.FALLBACK)
    return limit, basis


def _fallback(procedure: Procedure, previous: Floats) -> Floats | float:
    """The last advice obeys the limits on size, like any other. A closed fishery stays closed."""
    if procedure.fallback == "closure":
        return 0.0
    return np.where(previous > 0, np.clip(previous, procedure.min_catch or 0, procedure.max_catch), 0)
