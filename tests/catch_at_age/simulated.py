"""A cod-like stock, simulated plainly from SAM's equations.

`python -m tests.catch_at_age.simulated` writes the example.
"""

from pathlib import Path

import numpy as np

EXAMPLE = Path(__file__).parents[2] / "operating_models" / "data" / "simulated_cod"
FIRST, LAST = 1990, 2023  # of the catch. The first-quarter survey has a year more
AGES = np.arange(1, 7)
M = np.array([0.8, 0.4, 0.25, 0.2, 0.2, 0.2])
WEIGHT = np.array([0.3, 0.9, 2.0, 3.6, 5.4, 8.0])
MATURITY = np.array([0.02, 0.25, 0.65, 0.9, 1, 1])
LANDED = np.array([0.2, 0.7, 0.95, 1, 1, 1])
F_STATE = np.array([0, 1, 2, 3, 4, 4])
SURVEYS = {"Q1": (0.125, LAST + 1, [0, 1, 2, 3, 3]), "Q3": (0.625, LAST, [4, 5, 6, 6])}  # timing, end, each age's q
TRUTH = {
    "logFpar": np.log([0.002, 0.008, 0.012, 0.013, 0.005, 0.01, 0.011]),
    "logSdLogFsta": np.log([0.12]),
    "logSdLogN": np.log([0.5, 0.1]),
    "logSdLogObs": np.log([0.12, 0.25, 0.3]),
    "itrans_rho": np.arctanh([0.8]),
    "rec_pars": np.log([200_000]),
}
CONFIGURATION = """# A SIMULATED stock. Matrices have a row for the catch, Q1 and Q3, and a column for each age.
$minAge
1
$maxAge
6
$maxAgePlusGroup
1 0 0
$keyLogFsta
 0  1  2  3  4  4
-1 -1 -1 -1 -1 -1
-1 -1 -1 -1 -1 -1
$corFlag
2
$keyLogFpar
-1 -1 -1 -1 -1 -1
 0  1  2  3  3 -1
 4  5  6  6 -1 -1
$keyVarF
 0  0  0  0  0  0
-1 -1 -1 -1 -1 -1
-1 -1 -1 -1 -1 -1
$keyVarLogN
0 1 1 1 1 1
$keyVarObs
 0  0  0  0  0  0
 1  1  1  1  1 -1
 2  2  2  2 -1 -1
$stockRecruitmentModelCode
3
$fbarRange
2 4
"""


def states(rng):
    """Numbers and F, by year and age."""
    f_sd, (recruit_sd, survival_sd) = np.exp(TRUTH["logSdLogFsta"]), np.exp(TRUTH["logSdLogN"])
    apart = np.abs(np.subtract.outer(range(5), range(5)))
    steps = rng.multivariate_normal(
        np.zeros(5), f_sd**2 * np.tanh(TRUTH["itrans_rho"]) ** apart, LAST - FIRST + 2, method="cholesky"
    )
    f = (np.array([0.08, 0.35, 0.5, 0.5, 0.45]) * np.exp(np.cumsum(steps, axis=0)))[:, F_STATE]
    numbers = np.empty_like(f)
    numbers[:, 0] = np.exp(TRUTH["rec_pars"] + recruit_sd * rng.standard_normal(len(f)))
    numbers[0, 1:] = np.exp(TRUTH["rec_pars"] - np.cumsum(M + f[0])[:-1])
    for year in range(1, len(f)):
        alive = numbers[year - 1] * np.exp(-M - f[year - 1])
        numbers[year, 1:] = [*alive[:-2], alive[-2:].sum()] * np.exp(survival_sd * rng.standard_normal(5))
    return numbers, f


def _rows(values):
    return "".join(" ".join(f"{value:.5g}" for value in row) + "\n" for row in np.atleast_2d(values))


def write(folder, seed):
    """Write a stock's folder, and give its true spawning biomass by year."""
    rng, sds = np.random.default_rng(seed), np.exp(TRUTH["logSdLogObs"])
    numbers, f = states(rng)
    z = f + M
    caught = (numbers * f / z * -np.expm1(-z))[:-1]
    caught *= np.exp(sds[0] * rng.standard_normal(caught.shape))
    files = {
        "cn": ("catch in thousands", LAST, 1, caught),
        "cw": ("catch weight in kg", LAST, 2, WEIGHT),
        "lw": ("landed weight in kg", LAST, 2, WEIGHT),
        "dw": ("discarded weight in kg", LAST, 2, WEIGHT),
        "lf": ("share landed", LAST, 2, LANDED),
        "sw": ("stock weight in kg", LAST + 1, 2, WEIGHT),
        "mo": ("share mature", LAST + 1, 2, MATURITY),
        "nm": ("natural mortality", LAST + 1, 2, M),
        "pf": ("share of F before spawning", LAST + 1, 3, 0),
        "pm": ("share of M before spawning", LAST + 1, 3, 0),
    }
    texts = {
        f"{name}.dat": f"SIMULATED cod: {title}\n1 1\n{FIRST} {last}\n1 6\n{layout}\n{_rows(values)}"
        for name, (title, last, layout, values) in files.items()
    }
    surveys = "SIMULATED cod: surveys\n102\n"
    for sd, (name, (timing, last, keys)) in zip(sds[1:], SURVEYS.items(), strict=True):
        seen = (numbers * np.exp(-timing * z))[: last - FIRST + 1, : len(keys)] * np.exp(TRUTH["logFpar"][keys])
        seen *= np.exp(sd * rng.standard_normal(seen.shape))
        surveys += f"{name}\n{FIRST} {last}\n1 1 {timing - 0.125} {timing + 0.125}\n1 {len(keys)}\n"
        surveys += _rows(np.column_stack([np.ones(len(seen)), seen]))
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in (texts | {"survey.dat": surveys, "model.cfg": CONFIGURATION}).items():
        (folder / name).write_text(text, encoding="utf-8", newline="\n")
    return numbers @ (WEIGHT * MATURITY)


if __name__ == "__main__":
    write(EXAMPLE, seed=1)
