"""The rows and cells of some replicates' data, and which replicates can share them."""

import math

import numpy as np

from mse.core.arrays import Bools, Floats, Ints
from mse.core.jit import inlined, kernel
from mse.models.catch_at_age import records as r
from mse.models.catch_at_age.design import Arrays, Design
from mse.models.catch_at_age.records import Record
from mse.models.catch_at_age.work import Work


def alike(design: Design, arrays: Arrays, replicates: Ints) -> list[Ints]:
    """Groups that can share lanes: those with the same biology, and the same gaps where a gap changes other rows.

    An observation with a plain, independent error needs no such care. A lane that lacks it gives its row no weight.
    """
    terms = design.terms
    tied = np.isin(terms["fleet"], terms["fleet"][terms["correlated"] == 1]) | (terms["has_link"] == 1)
    gaps = (np.isnan(arrays.observed) & tied) + np.int8(2) * np.isinf(arrays.observed)
    biology = np.cumsum(~repeats(arrays.biology))
    groups: dict[tuple[int, bytes], list[int]] = {}
    for i in replicates:
        groups.setdefault((biology[i], gaps[i].tobytes()), []).append(i)
    return [np.array(group) for group in groups.values()]


def repeats(*inputs: Floats) -> Bools:
    """Which replicates are just like the one before."""
    same = np.arange(len(inputs[0])) > 0
    for values in inputs:
        if same.any():
            bits = values.reshape(len(values), -1).view(np.int64)
            same[1:] &= (bits[1:] == bits[:-1]).all(axis=1)
    return same


def shared_pattern(observed: Floats) -> Floats:
    """Data with a value wherever any replicate of a group has one."""
    return np.ascontiguousarray(np.fmax.reduce(observed))


@kernel
def lay_out(work: Work, offsets: Ints, observed: Floats, biology: Floats) -> None:
    """`observed` is by year and term. NaN has no row. Minus infinity is a missing value whose sd still counts."""
    rows, terms, block = work.rows, work.terms, len(work.f_state) + len(work.f_sd)
    count = cell = 0
    for missing in range(2):  # the missing come last, so that correlated rows are neighbours
        for year in range(len(observed)):
            fleet = r.PROCESS
            for t in range(len(terms)):
                term, value = terms[t], observed[year, t]
                if math.isnan(value) or math.isinf(value) != missing:
                    continue
                row = rows[count]
                count += 1
                row.first = cell
                cell = _add_cells(work, cell, term, max(year - term.lag, 0), biology)
                row.end, row.year, row.term, row.state = cell, year, t, year * block + term.age
                row.offset, row.shape, row.sd, row.link = offsets[year, t], term.shape, term.sd, term.link
                row.curve, row.has_link, row.is_missing = term.curve, term.has_link, missing
                row.is_catch, row.is_state = term.measure == r.CAUGHT, term.fleet == r.PROCESS
                row.follows = term.correlated == 1 and term.fleet == fleet and missing == 0
                row.sign = term.sign
                row.own = row.l1 = row.l2 = row.l3 = row.with_state = 0.0
                fleet = term.fleet
    rows[count].follows = False
    work.row_count[0] = count


@inlined
def _add_cells(work: Work, place: int, term: Record, year: int, biology: Floats) -> int:
    ages = len(work.f_state)
    start = year * (ages + len(work.f_sd))
    for age in range(term.youngest, term.oldest + 1):
        mortality, timing, weight = biology[r.MORTALITY, year, age], term.timing, 1.0
        constant = mortality if term.measure == r.CAUGHT else -timing * mortality
        if term.measure == r.BIOMASS:
            weight = biology[r.STOCK_WEIGHT, year, age]
        elif term.measure == r.SPAWNERS:
            weight = biology[r.STOCK_WEIGHT, year, age] * biology[r.MATURITY, year, age]
            timing = biology[r.F_BEFORE_SPAWNING, year, age]
            constant = -biology[r.M_BEFORE_SPAWNING, year, age] * mortality
        if weight == 0:
            continue
        cell = work.cells[place]
        cell.n = start + age
        cell.f = start + (ages + work.f_state[age] if work.f_state[age] >= 0 else age)
        cell.timing, cell.constant = timing, constant if weight == 1 else constant + math.log(weight)
        place += 1
    return place
