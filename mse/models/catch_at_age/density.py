"""J, minus the log of the joint density of the states and the data, with its slope and Hessian in the states."""

import math

from mse.core.jit import inlined, inner
from mse.inference.banded import add
from mse.inference.lanes import Real, Reals, like, where
from mse.models.catch_at_age import records as r
from mse.models.catch_at_age.fishing import add_walk_derivatives, walk_density
from mse.models.catch_at_age.records import Record, Records
from mse.models.catch_at_age.work import Work

LN_2 = math.log(2)


@inner
def prepare_rows(work: Work) -> Real:
    """Take up the parameters. Return half the log determinant of the rows' correlations.

    Correlations of 0.5^distance make a Markov chain of whichever ages are present, so their inverse is tridiagonal.
    """
    for i in range(len(work.parameters)):
        work.natural[i] = math.exp(work.parameters[i])
    total = 0.0
    for k in range(work.row_count[0]):
        row = work.rows[k]
        row.precision = 1.0
        if row.follows:
            before, distance = work.rows[k - 1], 0.0
            for t in range(before.term + 1, row.term + 1):
                distance += work.natural[work.terms[t].gap]
            rho = math.exp(-LN_2 * distance)
            rest = 1 - rho * rho
            row.rho, row.coupling, row.precision = rho, -rho / rest, 1 / rest
            before.precision += rho * rho / rest
            total += math.log(rest) / 2
    return total


@inlined
def _cell(cell: Record, is_catch: bool, x: Reals, rates: Reals) -> Real:
    """The log of a cell. It keeps its derivatives in ln F."""
    f = rates[cell.f]
    if not is_catch:
        cell.h1 = cell.h2 = cell.h3 = -cell.timing * f
        return x[cell.n] - cell.timing * f + cell.constant
    z = f + cell.constant
    dying = 1 - math.exp(-z)
    per_z, per_dying = 1 / z, 1 / dying
    odds, fished = per_dying - 1, f * per_z
    first = f * odds - fished
    second = fished * fished - f * f * odds * per_dying
    third = f * f * f * odds * per_dying * (odds + per_dying) - 2 * fished * fished * fished
    cell.h1, cell.h2, cell.h3 = 1 + first, first + second, first + 3 * second + third
    return x[cell.n] + math.log(fished * dying)


@inlined
def _level(row: Record, cells: Records, x: Reals, rates: Reals) -> Real:
    """The log of the sum of a row's cells. Each keeps its share."""
    level = _cell(cells[row.first], row.is_catch, x, rates)
    cells[row.first].share = total = 1.0
    if row.end == row.first + 1:
        return level
    for c in range(row.first + 1, row.end):
        cells[c].share = math.exp(_cell(cells[c], False, x, rates) - level)
        total += cells[c].share
    for c in range(row.first, row.end):
        cells[c].share /= total
    return level + math.log(total)


@inlined
def _mean(row: Record, work: Work) -> tuple[Real, Real, Real, Real]:
    """A row's mean without its offset, and three derivatives in the level."""
    level, zero = row.level, like(row.level, 0.0)
    if row.curve == r.POWER:
        power = work.natural[row.shape]
        return power * level, power, zero, zero
    if row.curve == r.CONSTANT:
        return zero, zero, zero, zero
    crowding = math.exp(work.parameters[row.shape] + level)
    if row.curve == r.RICKER:
        return level - crowding, 1 - crowding, -crowding, -crowding
    p = crowding / (1 + crowding)
    return level - math.log1p(crowding), 1 - p, -p * (1 - p), -p * (1 - p) * (1 - 2 * p)


@inner
def linked_sd(eta: Real, is_missing: bool) -> tuple[Real, ...]:
    """With a variance of ln(1 + exp(eta)): ln sd and its three derivatives, then 1/sd and its three."""
    odds = math.exp(eta)
    variance, p = math.log1p(odds), odds / (1 + odds)
    first = p / variance
    second = first * (1 - p)
    l1, l2 = first / 2, (second - first * first) / 2
    l3 = (second * (1 - 2 * p) - 3 * first * second + 2 * first * first * first) / 2
    w = 0.0 if is_missing else 1 / math.sqrt(variance)
    return math.log(variance) / 2, l1, l2, l3, w, -l1 * w, (l1 * l1 - l2) * w, (3 * l1 * l2 - l1 * l1 * l1 - l3) * w


@inlined
def _linked_residual(row: Record, work: Work, power: Real) -> None:
    exponent = work.natural[row.link] - 1
    log_sd, l1, l2, l3, w, w1, w2, w3 = linked_sd(work.parameters[row.sd] + exponent * row.mean, row.is_missing)
    error, rate = 0.0 if row.is_missing else row.observed - row.mean, exponent * power
    row.log_sd, row.l1, row.l2, row.l3 = log_sd, l1 * rate, l2 * rate * rate, l3 * rate * rate * rate
    row.z, row.z1 = error * w, error * w1 * rate - power * w
    row.z2 = (error * w2 * rate - 2 * power * w1) * rate
    row.z3 = (error * w3 * rate - 3 * power * w2) * rate * rate


@inner
def density(work: Work, x: Reals) -> Real:
    """The part of J that may depend on the states. The rows keep their residuals."""
    rows, total = work.rows, walk_density(work, x)
    for k in range(work.row_count[0]):
        row = rows[k]
        row.level = _level(row, work.cells, x, work.rates)
        mean, m1, m2, m3 = _mean(row, work)
        row.mean = mean = mean + row.sign * work.parameters[row.offset]
        if row.has_link:
            _linked_residual(row, work, m1)
        else:
            w = 1 / work.natural[row.sd]
            if row.is_state:
                row.observed, row.own = x[row.state], w
            lacks = math.isnan(row.observed)
            w, row.log_sd = where(lacks, 0.0, w), where(lacks, 0.0, work.parameters[row.sd])
            row.z, row.z1, row.z2, row.z3 = (where(lacks, 0.0, row.observed) - mean) * w, -m1 * w, -m2 * w, -m3 * w
        row.pull = row.precision * row.z
        total += row.log_sd + row.pull * row.z / 2
        if row.follows:
            before = rows[k - 1]
            row.pull += row.coupling * before.z
            before.pull += row.coupling * row.z
            total += row.coupling * row.z * before.z
    return total


@inlined
def _add_products(band: Reals, cell: Record, cells: Records, first: int, end: int, weight: Real) -> None:
    """Add the products of one cell's slope with those of some others, each by its share."""
    for c in range(first, end):
        other = cells[c]
        value = weight * other.share
        add(band, cell.n, other.n, value)
        add(band, cell.n, other.f, value * other.h1)
        add(band, cell.f, other.n, value * cell.h1)
        add(band, cell.f, other.f, value * cell.h1 * other.h1)


@inner
def derivatives(work: Work, x: Reals, exact: Real, ridge: Real) -> None:
    """The slope and the Hessian, where `density` was last taken. With `exact` 0 the Hessian is Gauss-Newton's.

    The diagonal is summed at half its size, so that a product of two slopes needs no care where they share a state.
    """
    rows, cells, slope, band = work.rows, work.cells, work.slope, work.band
    for i in range(len(x)):
        slope[i] = 0.0
        for k in range(band.shape[1]):
            band[i, k] = 0.0
    add_walk_derivatives(work, x)
    for k in range(work.row_count[0]):
        row = rows[k]
        first = row.pull * row.z1 + row.l1
        bend = exact * first
        outer = row.precision * row.z1 * row.z1 + exact * (row.pull * row.z2 + row.l2) - bend
        for c in range(row.first, row.end):
            cell = cells[c]
            n, f, share, h1, h2 = cell.n, cell.f, cell.share, cell.h1, cell.h2
            own = (bend + outer * share) * share
            slope[n] += first * share
            slope[f] += first * share * h1
            band[n, 0] += own / 2
            band[f, 0] += (own * h1 * h1 + bend * share * h2) / 2
            add(band, n, f, own * h1)
            _add_products(band, cell, cells, row.first, c, outer * share)
            if row.is_state:
                cross = row.own * row.z1 * share
                add(band, row.state, n, cross)
                add(band, row.state, f, cross * h1)
            elif row.follows:
                before = rows[k - 1]
                _add_products(band, cell, cells, before.first, before.end, row.coupling * row.z1 * before.z1 * share)
        if row.is_state:
            slope[row.state] += row.pull * row.own
            band[row.state, 0] += row.own * row.own / 2
    for i in range(len(x)):
        band[i, 0] = 2 * band[i, 0] + ridge
