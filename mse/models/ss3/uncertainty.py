"""Draws of a run's estimates, each as its ratio to the estimate: from the covariance, or from an MCMC sample."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.models.ss3 import files
from mse.models.ss3.estimates import newest_label
from mse.models.ss3.report import DAMAGED
from mse.models.ss3.run import Run

Ratios = Mapping[str, Floats]  # by label. One that is left out does not vary
COVARIANCE_COLUMNS = 9
MOST_ROWS = 100_000


def first_m(run: Run) -> str:
    return next((label for label in run.estimates.parameters if label.startswith("NatM")), "NatM")


def _estimates(run: Run) -> dict[str, float]:
    """Of all that a draw may change."""
    estimates, years = run.estimates, run.years.all[run.years.history]
    yearly = [f"{name}_{year}" for name in ("Recr", "SSB", "F") for year in years]
    derived = ["Recr_Virgin", "SSB_Virgin", *yearly, *filter(None, [estimates.basis.divisor])]
    found = {label: estimates.derived.positive(label) for label in derived}
    found |= {label: estimates.parameters.positive(label) for label in (*estimates.recruitment.shape, first_m(run))}
    return {label: value for label, value in found.items() if value}


def from_covariance(run: Run, file: Path, draws: int, seed: int) -> tuple[Ratios, Floats] | None:
    """With each draw's addition to the last year's recruitment deviation. None if the Hessian was skipped."""
    estimates = _estimates(run)
    sds, correlations = _read_covariance(file, estimates)
    if not sds:
        return None
    labels = [label for label in estimates if sds.get(label, 0) > 0]
    _check_belongs(run, file, estimates, sds)
    matrix = np.eye(len(labels))
    for i, label in enumerate(labels):
        for j, other in enumerate(labels[:i]):
            if (value := correlations.get(frozenset((label, other)))) is None:
                raise InputError(f"lacks the correlation of {label} and {other}", DAMAGED, file=file)
            matrix[i, j] = matrix[j, i] = value
    values, vectors = np.linalg.eigh(matrix)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T  # unlike the vectors, it has no arbitrary signs
    normals = np.random.default_rng(seed).standard_normal((draws, len(labels))) @ root
    cvs = {label: sds[label] / estimates[label] for label in labels}
    logs = {label: cvs[label] * z for label, z in zip(labels, normals.T, strict=True)}
    keeps_mean = [label for label in labels if label.startswith("Recr_") and label != "Recr_Virgin"]
    ratios = {label: np.exp(log - (cvs[label] ** 2 / 2 if label in keeps_mean else 0)) for label, log in logs.items()}
    return ratios, logs.get(f"Recr_{run.years.last}", np.zeros(draws))


def _read_covariance(file: Path, wanted: Mapping[str, float]) -> tuple[dict[str, float], dict[frozenset[str], float]]:
    sds, correlations, renamed = {}, {}, cache(newest_label)
    for line, text in enumerate(files.read_lines(file), 1):
        words = text.split()
        if len(words) != COVARIANCE_COLUMNS or not words[0].isdigit() or (label := renamed(words[6])) not in wanted:
            continue
        try:
            value = float(words[8])
        except ValueError:
            value = np.nan
        if not (0 <= value < np.inf if words[5] == "Std" else abs(value) <= 1.001):
            cause = f"{words[8]!r:.40} is no standard deviation or correlation"
            remedy = 'Rerun Stock Synthesis until its Hessian is sound, or set uncertainty = "none".'
            raise InputError(cause, remedy, file=file, place=f"line {line}")
        if words[5] == "Std":
            sds[label] = value
        else:
            correlations[frozenset((label, renamed(words[7])))] = value
    return sds, correlations


def _check_belongs(run: Run, file: Path, wanted: Mapping[str, float], sds: Mapping[str, float]) -> None:
    """Refuse a file that is cut short, or is left from another run."""
    for label, printed in run.estimates.derived.sds.items():
        if label in wanted and printed > 1e-6 * wanted[label] and abs(sds.get(label, 0) / printed - 1) > 0.01:
            cause = f"gives {label} an sd of {sds.get(label, 0):g}, but the report has {printed:g}"
            raise InputError(cause, "It is cut short, or of another run. Copy it again.", file=file)


def from_mcmc(run: Run, folder: Path) -> tuple[Ratios, Floats]:
    """With each row's addition to the last year's recruitment deviation."""
    estimates, found = _estimates(run), files.present(folder, *files.POSTERIORS)
    if lacking := [name for name in files.POSTERIORS if name not in found]:
        raise InputError(f"has no {lacking[0]}", "Set assessment.posterior to the folder of the MCMC run.", file=folder)
    parameters, derived = (_read_sample(found[name], estimates) for name in files.POSTERIORS)
    if not np.array_equal(parameters["Iter"], derived["Iter"]):
        raise InputError(f"its {' and '.join(files.POSTERIORS)} have different rows", DAMAGED, file=folder)
    sample = parameters | derived
    for label in ("Recr_Virgin", "SSB_Virgin", f"SSB_{run.years.last}"):
        if label not in sample:
            raise InputError(f"has no column {label}", "Is it of the same model?", file=found[files.POSTERIORS[1]])
    ratios = {label: sample[label] / value for label, value in estimates.items() if label in sample}
    return ratios, np.log(ratios.get(f"Recr_{run.years.last}", np.ones(len(sample["Iter"]))))


def _read_sample(file: Path, wanted: Mapping[str, float]) -> dict[str, Floats]:
    """An ordinary run adds a header and a row with Iter 0, which is no draw."""
    header: list[str] = []
    rows = []
    for line, text in enumerate(files.read_lines(file), 1):
        words = text.split()
        if words[:1] == ["Iter"]:
            header = [newest_label(word) for word in words]
        elif words and words[0].isdigit() and int(words[0]) > 0:
            try:
                row = {name: float(word) for name, word in zip(header, words, strict=True) if name in wanted}
            except ValueError:
                row = {"": np.nan}
            if not all(0 < value < np.inf for value in row.values()):
                cause = "the row does not match its header, or has a value that is not above 0"
                raise InputError(cause, DAMAGED, file=file, place=f"line {line}")
            rows.append(row | {"Iter": float(words[0])})
    if not rows:
        remedy = 'Run Stock Synthesis with -mcmc and then -mceval, or set uncertainty = "covariance".'
        raise InputError("holds no MCMC sample: it has no row with Iter above 0", remedy, file=file)
    if len(rows) > MOST_ROWS or any(row.keys() != rows[0].keys() for row in rows):
        cause = f"has over {MOST_ROWS:,} rows, or the samples of different models"
        raise InputError(cause, "Keep one sample, and thin it if need be.", file=file)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
