"""Simulated logbooks from a known stock. `python -m tests.indices.logbooks` rewrites the shipped example."""

from pathlib import Path

import numpy as np
import pandas as pd
import typer
from scipy.special import expit
from typer.testing import CliRunner

from mse.cli.index_cpue import cpue

EXAMPLES = Path(__file__).resolve().parents[2] / "operating_models" / "data"
EXAMPLE_OPTIONS = (
    "--catch catch_kg --effort hours --factor vessel --factor area --covariate depth_m --delta --name cpue"
)

R, K = 0.4, 10_000.0
AREAS = {"north": -0.4, "middle": 0.0, "south": 0.4}


def schaefer_stock():
    """Start-of-year biomass and catch (t), 1991 to 2020: unfished at first, then overfished, then recovering."""
    years = np.arange(1991, 2021)
    harvest_rates = np.interp(years, [1991, 2003, 2008, 2012, 2020], [0.02, 0.34, 0.34, 0.13, 0.15])
    biomass, rows = K, []
    for year, rate in zip(years, harvest_rates, strict=True):
        catch = round(rate * biomass)
        rows.append((year, biomass, catch))
        biomass += R * biomass * (1 - biomass / K) - catch
    return pd.DataFrame(rows, columns=["year", "biomass", "catch"])


def simulate_logbook(stock, rng, *, trips=150, vessels=10, errors="lognormal", zeros=False):
    """`trips` records a year, whose expected catch rate, for a like vessel and place, is in proportion to biomass.

    Over the years, better vessels replace worse ones and the fleet moves to the better area, which hides the decline.
    With `zeros`, part of the signal is in the chance of catching anything.
    """
    count = trips * len(stock)
    time = np.repeat(np.linspace(0, 1, len(stock)), trips)
    abundance = np.repeat(stock.biomass / stock.biomass.mean(), trips).to_numpy()
    vessel = _drifting_choice(rng, time, vessels, 0.3)
    area = _drifting_choice(rng, time, len(AREAS), 0.6)
    depth, hours = rng.integers(40, 200, count), rng.integers(4, 25, count)
    ground = np.array(list(AREAS.values()))[area]
    mean = 20 * abundance * np.exp(0.9 * (vessel / (vessels - 1) - 0.5) + ground + 0.003 * (depth - 120))
    if zeros:
        log_odds = 0.8 + 0.7 * np.log(abundance)
        mean *= (rng.random(count) < expit(log_odds + ground)) / expit(log_odds)
    rate = {
        "lognormal": lambda: mean * rng.lognormal(-0.18, 0.6, count),
        "gamma": lambda: mean * rng.gamma(2, 0.5, count),
        "normal_log": lambda: mean * rng.gamma(8, 1 / 8, count),
    }[errors]()
    return pd.DataFrame(
        {
            "year": np.repeat(stock.year, trips).to_numpy(),
            "vessel": np.array([f"V{number + 1:02}" for number in range(vessels)])[vessel],
            "area": np.array(list(AREAS))[area],
            "depth_m": depth,
            "hours": hours,
            "catch_kg": np.ceil(10 * rate * hours) / 10,
        }
    )


def _drifting_choice(rng, time, levels, spread):
    """A level for each record, most often the first at time 0 and the last at time 1."""
    place = rng.normal(time, spread)
    while (outside := (place < 0) | (place >= 1)).any():
        place[outside] = rng.normal(time[outside], spread)
    return (place * levels).astype(int)


def run_cpue(*arguments):
    """Run the command alone. An InputError is left in the result's `exception`."""
    app = typer.Typer()
    app.command()(cpue)
    return CliRunner().invoke(app, list(map(str, arguments)))


def write_example():
    stock, logbook = schaefer_stock(), EXAMPLES / "simulated_logbook.csv"
    stock[["year", "catch"]].to_csv(EXAMPLES / "simulated_catch.csv", index=False, lineterminator="\n")
    simulate_logbook(stock, np.random.default_rng(1), zeros=True).to_csv(logbook, index=False, lineterminator="\n")
    print(run_cpue(logbook, *EXAMPLE_OPTIONS.split(), "--out", EXAMPLES / "simulated_index.csv").output)


if __name__ == "__main__":
    write_example()
