"""The rows' part of the exact gradient of nll.

With S the inverse of the Hessian H in the states, g the slope of J, and t the slope of ln det H / 2, let H v = t. The
gradient is that of J + tr(S H) / 2 - v'g with S and v held. For the rows, that is

    z'Pz / 2 + shift'Pz + tr(P cov(z)) / 2 + sum of (ln sd + l1 drift + l2 variance / 2)

where drift = tr(S level'') / 2 - v'level', and shift = z1 drift + z2 variance / 2 - own v[state]. With v = 0, the
slope in the states of all but J is t. Both are taken backwards: a `by_` name is the derivative of that sum.
"""

import math

from mse.core.jit import inlined, inner
from mse.inference.banded import entry
from mse.inference.lanes import Real, Reals, where
from mse.models.catch_at_age import records as r
from mse.models.catch_at_age.density import LN_2, linked_sd
from mse.models.catch_at_age.records import Record, Records
from mse.models.catch_at_age.work import Work


@inlined
def _covariances(row: Record, cells: Records, covariance: Reals, cell: Record) -> tuple[Real, Real]:
    """Of a row's level with the two states of any cell."""
    with_n = with_f = 0.0
    for c in range(row.first, row.end):
        own = cells[c]
        with_n += own.share * (entry(covariance, cell.n, own.n) + own.h1 * entry(covariance, cell.n, own.f))
        with_f += own.share * (entry(covariance, cell.f, own.n) + own.h1 * entry(covariance, cell.f, own.f))
    return with_n, with_f


@inner
def find_moments(work: Work) -> None:
    """What the uncertainty of the states does to each level."""
    rows, cells, covariance = work.rows, work.cells, work.covariance
    for k in range(work.row_count[0]):
        row = rows[k]
        variance = spread = with_state = with_previous = 0.0
        for c in range(row.first, row.end):
            cell = cells[c]
            n, f, share, h1 = cell.n, cell.f, cell.share, cell.h1
            nn, nf, ff = entry(covariance, n, n), entry(covariance, n, f), entry(covariance, f, f)
            if row.end == row.first + 1:
                with_n, with_f = nn + h1 * nf, nf + h1 * ff
            else:
                with_n, with_f = _covariances(row, cells, covariance, cell)
            cell.with_n, cell.with_f, cell.spread = with_n, with_f, nn + 2 * h1 * nf + (h1 * h1 + cell.h2) * ff
            variance += share * (with_n + h1 * with_f)
            spread += share * cell.spread
            if row.is_state:
                with_state += share * (entry(covariance, row.state, n) + h1 * entry(covariance, row.state, f))
            elif row.follows:
                with_n, with_f = _covariances(rows[k - 1], cells, covariance, cell)
                with_previous += share * (with_n + h1 * with_f)
        row.variance, row.with_state, row.with_previous = variance, with_state, with_previous
        row.drift = (spread - variance) / 2
        row.shift = row.z1 * row.drift + row.z2 * variance / 2


@inlined
def _by_residual(rows: Records, k: int) -> tuple[Real, Real, Real]:
    """The derivatives in a row's z, apart from J's own, in z1 and in z2."""
    row, after = rows[k], rows[k + 1]
    by_z = row.precision * row.shift
    by_z1 = row.pull * row.drift + row.precision * (row.own * row.with_state + row.z1 * row.variance)
    if row.follows:
        by_z += row.coupling * rows[k - 1].shift
        by_z1 += row.coupling * rows[k - 1].z1 * row.with_previous
    if after.follows:
        by_z += after.coupling * after.shift
        by_z1 += after.coupling * after.z1 * after.with_previous
    return by_z, by_z1, row.pull * row.variance / 2


@inner
def find_determinant_slope(work: Work) -> Real:
    """Write t into the adjoint. Return the ln sd of the missing values, which nll takes off again, as t does."""
    rows, cells, covariance, t = work.rows, work.cells, work.covariance, work.adjoint
    for i in range(len(t)):
        t[i] = 0.0
    missing = 0.0
    for k in range(work.row_count[0]):
        row, after = rows[k], rows[k + 1]
        by_z, by_z1, by_z2 = _by_residual(rows, k)
        by_level = by_z * row.z1 + by_z1 * row.z2 + by_z2 * row.z3 + row.l2 * row.drift + row.l3 * row.variance / 2
        if row.is_missing:
            missing += row.log_sd
            by_level -= row.l1
        first = row.pull * row.z1 + row.l1
        outer = row.precision * row.z1 * row.z1 + row.pull * row.z2 + row.l2 - first
        cross = row.own * row.z1
        back = row.coupling * row.z1 * rows[k - 1].z1 if row.follows else 0.0
        ahead = after.coupling * row.z1 * after.z1 if after.follows else 0.0
        # Each cell counts by how far it lies from the mean over cells of y'cell' + first spread / 2.
        centre = outer * row.variance + cross * row.with_state + first * (row.drift + row.variance / 2)
        centre += back * row.with_previous + (ahead * after.with_previous if after.follows else 0.0)
        for c in range(row.first, row.end):
            cell = cells[c]
            n, f, h1, h2 = cell.n, cell.f, cell.h1, cell.h2
            y_n, y_f = outer * cell.with_n, outer * cell.with_f
            if row.is_state:
                y_n += cross * entry(covariance, row.state, n)
                y_f += cross * entry(covariance, row.state, f)
            if row.follows:
                with_n, with_f = _covariances(rows[k - 1], cells, covariance, cell)
                y_n, y_f = y_n + back * with_n, y_f + back * with_f
            if after.follows:
                with_n, with_f = _covariances(after, cells, covariance, cell)
                y_n, y_f = y_n + ahead * with_n, y_f + ahead * with_f
            along = by_level + y_n + h1 * y_f + first * cell.spread / 2 - centre
            bent = h2 * entry(covariance, n, f) + (h2 * h1 + cell.h3 / 2) * entry(covariance, f, f)
            t[n] += cell.share * along
            t[f] += cell.share * (along * h1 + h2 * y_f + first * bent)
        t[row.state] += by_z * row.own
    return missing


@inner
def add_row_gradient(work: Work) -> Real:
    """Add to the gradient of nll, once the adjoint holds v. Return the number of rows that have a value."""
    rows, cells, v, gradient = work.rows, work.cells, work.adjoint, work.gradient
    for k in range(work.row_count[0]):
        row, moved = rows[k], 0.0
        for c in range(row.first, row.end):
            moved += cells[c].share * (v[cells[c].n] + cells[c].h1 * v[cells[c].f])
        row.drift -= moved
        row.shift -= row.z1 * moved + row.own * v[row.state]
    count = 0.0
    for k in range(work.row_count[0]):
        row = rows[k]
        present = where(math.isfinite(row.observed), 1.0, 0.0)
        count += present
        by_z, by_z1, by_z2 = _by_residual(rows, k)
        by_z += row.pull
        if row.follows:
            _add_correlation(work, row, rows[k - 1])
        if row.has_link:
            _add_linked(work, row, by_z, by_z1, by_z2)
            continue
        w, by_log_sd = present / work.natural[row.sd], present - by_z * row.z - by_z1 * row.z1 - by_z2 * row.z2
        if row.is_state:
            by_own = w * entry(work.covariance, row.state, row.state) + row.z1 * row.with_state
            by_log_sd -= w * (by_own - row.pull * v[row.state])
        gradient[row.sd] += by_log_sd
        gradient[row.offset] -= by_z * w * row.sign
        if row.curve == r.POWER:
            gradient[row.shape] += (by_z * row.level + by_z1) * row.z1
        else:
            gradient[row.shape] += by_z * (row.z1 + w) + by_z1 * row.z2 + by_z2 * row.z3
    return count


@inlined
def _add_linked(work: Work, row: Record, by_z: Real, by_z1: Real, by_z2: Real) -> None:
    """For a row whose variance is ln(1 + exp(eta)), where eta rises with the level at `rate`."""
    power, exponent = work.natural[row.shape], work.natural[row.link] - 1
    _, l1, l2, l3, w, w1, w2, w3 = linked_sd(work.parameters[row.sd] + exponent * row.mean, row.is_missing)
    error, rate = 0.0 if row.is_missing else row.observed - row.mean, exponent * power
    by_eta = (
        by_z * error * w1
        + by_z1 * (error * w2 * rate - power * w1)
        + by_z2 * (error * w3 * rate - 2 * power * w2) * rate
        + (0.0 if row.is_missing else l1)
        + (row.drift * l2 + row.variance * l3 * rate / 2) * rate
    )
    by_rate = by_z1 * error * w1 + 2 * by_z2 * (error * w2 * rate - power * w1)
    by_rate += row.drift * l1 + row.variance * l2 * rate
    by_mean = exponent * by_eta - by_z * w - (by_z1 * w1 + by_z2 * w2 * rate) * rate
    by_power = exponent * by_rate - by_z1 * w - 2 * by_z2 * w1 * rate
    work.gradient[row.sd] += by_eta
    work.gradient[row.link] += (by_eta * row.mean + by_rate * power) * (exponent + 1)
    work.gradient[row.offset] += by_mean * row.sign
    work.gradient[row.shape] += (by_mean * row.level + by_power) * power


@inlined
def _add_correlation(work: Work, row: Record, before: Record) -> None:
    rho = row.rho
    rest = 1 - rho * rho
    squares = row.z * (row.z + 2 * row.shift) + row.z1 * row.z1 * row.variance
    squares += before.z * (before.z + 2 * before.shift) + before.z1 * before.z1 * before.variance
    product = row.z * (before.z + before.shift) + row.shift * before.z + row.z1 * before.z1 * row.with_previous
    by_rho = (rho * squares - (1 + rho * rho) * product) / (rest * rest) - rho / rest
    for t in range(before.term + 1, row.term + 1):
        gap = work.terms[t].gap
        work.gradient[gap] -= by_rho * LN_2 * rho * work.natural[gap]
