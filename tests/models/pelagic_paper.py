"""Helpers for the pelagic tests, and the paper's equations written out plainly, in the paper's own coordinates."""

import csv
import math
from functools import cache
from pathlib import Path

import numpy as np

from mse.control.procedure import build_procedure
from mse.core.management import Context
from mse.core.settings import parse, read_toml
from mse.core.streams import Streams
from mse.loop import project
from mse.models.common.operating_model import OperatingModel
from mse.models.pelagic import Pelagic

STOCK = Path(__file__).parents[2] / "operating_models" / "anchovy.toml"
DATA = STOCK.parent / "data" / "anchovy.csv"
MEAN_WEIGHTS = np.array([9.72, 13.94, 16.01, 16.73])


def anchovy(future=None, data=DATA, **assessment):
    """The example stock, fitted at its mode unless told otherwise."""
    table = read_toml(STOCK)
    settings = {
        "assessment": table["assessment"] | {"method": "mode"} | assessment,
        "future": table["future"] | (future or {}),
    }
    return parse(Pelagic, {"model": "pelagic", "data": str(data), **settings}, STOCK)


def fitted(model):
    """A stock as its own base case."""
    data = model.read()
    return OperatingModel(model, model.fit(data), data, model, data)


@cache
def base():
    return fitted(anchovy())


def trial(**future):
    """A variant of the future."""
    return OperatingModel(anchovy(future), base().fit, base().data, base().model, base().data)


def procedure(world, rule=None, refit=False, **table):
    table["rule"] = rule or {"kind": "two_stage", "alpha": 0.5}
    if refit:
        table["estimator"] = world.base.estimator_settings(world.seen)
    quantities = world.fit.summary.quantities
    context = Context(world.base, world.seen, lambda names, _: [quantities[name].estimate for name in names])
    resolved = build_procedure(table, STOCK).resolve(context)
    resolved.check(world.model, world.seen, "anchovy")
    return resolved


def run(world, rule=None, *, years=10, replicates=20, start=0, **table):
    return project(world, procedure(world, rule, **table), years, Streams(1, start, replicates))


def estimates(fit):
    return {name: interval.estimate for name, interval in fit.summary.quantities.items()}


def read_rows():
    with DATA.open(encoding="utf-8") as file:
        return {int(row["year"]): row for row in csv.DictReader(file)}


def write_rows(path, rows):
    """Write rows, by year, and give the path."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(next(iter(rows.values()))))
        writer.writeheader()
        writer.writerows(rows.values())
    return path


ROWS = [{name: float(cell or "nan") for name, cell in row.items()} for row in read_rows().values()]


def _normal(residual, variance):
    return (residual**2 / variance + np.log(2 * math.pi * variance)) / 2


@np.errstate(all="ignore")
def paper(theta, curve="hockey_stick", m_juvenile=0.9, m_adult=0.9):
    """Equations A.1 to A.7, for points by row: the objective, the last biomass, and the mean of 1984 to 1999.

    A point is ln a, ln b, the two added variances, k_N, k_r, k_p, and the residuals of 1981 to 2005.
    """
    log_a, log_b, lambda_r2, lambda_02, k_n, k_r, k_p, *later = np.atleast_2d(theta).T
    a, b, variance = np.exp(log_a), np.exp(log_b), 0.4**2 + lambda_02
    if curve == "hockey_stick":
        b = 0.2 * a * np.exp(variance / 2) * (MEAN_WEIGHTS * np.exp(-m_juvenile - np.arange(4) * m_adult)).sum()
    total = sum(_normal(np.log(k), 0.25) + np.log(k) for k in (k_n, k_r, k_p)) + sum(
        _normal(e, variance) for e in later
    )
    feasible = (lambda_r2 >= 0) & (lambda_02 >= 0) & (log_a > 0) & (log_a < 8)
    n, logits, history = np.zeros((4, a.size)), [], []
    spawners = np.inf if curve == "hockey_stick" else ROWS[3]["nov_biomass"] / k_n
    for row, residual in zip(ROWS, [-sum(later), *later], strict=True):
        x = spawners / b
        shape = {"hockey_stick": np.minimum(x, 1), "beverton_holt": x / (1 + x), "ricker": x * np.exp(1 - x)}[curve]
        born, month = a * shape * np.exp(residual), row["catch_month_age0"]
        n = np.array(
            [
                (born * math.exp(-month * m_juvenile / 12) - row["catch_age0"])
                * math.exp((month - 12) * m_juvenile / 12),
                (n[0] * math.exp(-5 * m_adult / 12) - np.nan_to_num(row["catch_age1"])) * math.exp(-7 * m_adult / 12),
                n[1] * math.exp(-m_adult),
                (n[2] + n[3]) * math.exp(-m_adult),
            ]
        )
        feasible &= (n >= 0).all(axis=0)
        if row["year"] < 1984:
            continue
        spawners = sum(n[age] * row[f"wt_age{age + 1}"] for age in range(4))
        history.append(spawners)
        total += _normal(np.log(row["nov_biomass"] / (k_n * spawners)), row["nov_cv"] ** 2)
        logits.append(np.log(row["prop_age1"] / (1 - row["prop_age1"]) / (k_p * n[0] / n[1:].sum(axis=0))))
        if row["egg_biomass"] > 0:
            total += _normal(np.log(row["egg_biomass"] / spawners), row["egg_cv"] ** 2)
        if row["rec_numbers"] > 0:
            half = math.exp(-0.5 * (6 + row["rec_time"]) * m_juvenile / 12)
            surveyed = (born * half - row["rec_catch"]) * half
            total += _normal(np.log(row["rec_numbers"] / (k_r * surveyed)), row["rec_cv"] ** 2 + lambda_r2)
    total += _normal(np.array(logits), np.mean(np.square(logits), axis=0)).sum(axis=0)
    return np.where(feasible & np.isfinite(total), total, np.inf), spawners, np.mean(history[:16], axis=0)


def in_paper_coordinates(points):
    """The `theta` of the model's own points."""
    x = points.x
    return np.column_stack([x[:, 0], x[:, 2:5], np.exp(x[:, 5:8]), points.states["residual"][:, 1:]])
