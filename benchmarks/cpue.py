"""Standardising catch rates: the jackknife against refitting, and the memory that a million records take."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, cpu_seconds, duration, speedup, usage
from mse.indices.cpue.families import LOGNORMAL
from mse.indices.cpue.glm import Fit, maximise
from mse.indices.cpue.jackknife import LeaveOneOut, Part, jackknife_cv
from mse.indices.cpue.terms import Covariate, Design, Factor
from tests.indices.logbooks import schaefer_stock, simulate_logbook

_SCRIPT = """
import sys
from mse.indices.cpue import cpue_index
terms = dict(factors=["vessel", "area"], covariates=["depth_m"])
cpue_index(sys.argv[1], catch="catch_kg", effort="hours", {options}, **terms)
"""


def rows() -> Iterator[Row]:
    yield _jackknife()
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "logbook.csv"
        _write_million(file)
        yield _million(file, "lognormal", "family='lognormal'")
        yield _million(file, "delta-gamma", "family='gamma', delta=True")


def _jackknife() -> Row:
    book = simulate_logbook(schaefer_stock(), np.random.default_rng(1), trips=50)
    year, *factors = (Factor(name, *book[name].factorize(sort=True)) for name in ("year", "vessel", "area"))
    design = Design.of(year, [*factors, Covariate("depth_m", book.depth_m.to_numpy(float))])
    fit = Fit.of(LOGNORMAL, design, (book.catch_kg / book.hours).to_numpy())

    def refit_each() -> None:
        for row in range(len(book)):
            maximise(LOGNORMAL, design.matrix, fit.y, fit.solution.coefficients, without=row)

    every_year = np.ones(len(fit.design.reference), bool)
    closed_form = cpu_seconds(lambda: jackknife_cv([Part(LeaveOneOut(fit), fit.y > 0, every_year)]))
    work = f"Lognormal jackknife, {len(book):,} records"
    return speedup(work, closed_form, cpu_seconds(refit_each, 1), "warm refits", at_least=100)


def _write_million(file: Path) -> None:
    """Thirty years of a fleet of 500 vessels."""
    book = simulate_logbook(schaefer_stock(), np.random.default_rng(1), trips=33_334, vessels=500, zeros=True)
    book.to_csv(file, index=False)


def _million(file: Path, model: str, options: str) -> Row:
    used = usage([sys.executable, "-c", _SCRIPT.format(options=options), str(file)])
    work = f"A million logbook rows and 500 vessels: read, {model}, jackknife"
    return Row(work, f"{used.megabytes:,.0f} MB, {duration(used.cpu)}", target="under 2 GB", met=used.megabytes < 2000)
