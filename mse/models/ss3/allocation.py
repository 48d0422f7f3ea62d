"""How a catch limit is split among fleets and seasons. It is split by catch, and not by F."""

from collections.abc import Mapping

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.core.errors import InputError, suggest
from mse.core.settings import Allocation
from mse.models.ss3.records import Structure

RECENT_YEARS = 3


def recent_years(catches: Floats) -> Ints:
    """The positions of the last three years, or if those had no catch, of the last three that had."""
    totals = catches.reshape(len(catches), -1).sum(axis=1)
    if totals[-RECENT_YEARS:].any() or not totals.any():
        return np.arange(len(totals))[-RECENT_YEARS:]
    return np.flatnonzero(totals)[-RECENT_YEARS:]


def check_allocation(allocation: Allocation, structure: Structure, place: str) -> None:
    for name, part in allocation.items():
        if name not in structure.fleets:
            raise InputError("is not a fishing fleet", suggest(name, structure.fleets), place=f"{place}.{name}")
        if part and name in structure.bycatch_fleets:
            cause = "is a bycatch fleet, which stays outside the limit"
            raise InputError(cause, "Leave it out. future.bycatch_multiplier scales its F.", place=f"{place}.{name}")


def fleet_shares(recent: Floats, structure: Structure, allocation: Allocation | None) -> Floats:
    """From `recent` catches whose last axis is the fleet. Fleets that have the "rest" share it as they did then."""
    given: Mapping[str, float | str] = dict.fromkeys(structure.fleets, "rest") if allocation is None else allocation
    stated = np.array([0.0 if isinstance(part := given.get(name, 0.0), str) else part for name in structure.fleets])
    has_rest = np.array([given.get(name) == "rest" for name in structure.fleets]) & structure.is_limited
    rest = np.where((recent * has_rest).any(axis=-1, keepdims=True), recent, 1.0) * has_rest
    return _in_proportion(stated + max(1 - stated.sum(), 0) * _in_proportion(rest))


def _in_proportion(parts: Floats) -> Floats:
    return parts / np.maximum(parts.sum(axis=-1, keepdims=True), 1e-300)


def seasonal_shares(recent: Floats, structure: Structure, allocation: Allocation | None) -> Floats:
    """By stock, season and fleet, like `recent`. A fleet keeps its own seasons, or with no catch fishes all year."""
    by_fleet = recent.sum(axis=1, keepdims=True)
    seasons = np.where(by_fleet > 0, recent, np.array(structure.season_durations)[:, None])
    return fleet_shares(by_fleet, structure, allocation) * seasons / seasons.sum(axis=1, keepdims=True)
