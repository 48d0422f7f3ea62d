"""From one run with its draws, or from several runs, to a `Fit`. Nothing is fitted, and SS3 is never run."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.fit import Fit
from mse.inference.chains import Worth, worth_of_draws
from mse.models.ss3 import agreement, files, uncertainty
from mse.models.ss3.conditioning import at_estimate, for_draws
from mse.models.ss3.draws import Draws, constants_of, draws_of
from mse.models.ss3.records import Records, Structure
from mse.models.ss3.run import Run, read_run
from mse.models.ss3.settings import SS3Assessment
from mse.models.ss3.summary import Findings, summarise

ROWS_A_RUN = 10  # on average, among which the runs' weights are shared out
FEWEST_ROWS = 1000
TRACED = ("R0", "SSB_final", "depletion_final", "MSY", "FMSY")  # by which the mixing of an MCMC sample is judged
Drawn = tuple[uncertainty.Ratios, Floats]


class Imported(NamedTuple):
    estimate: Draws
    draws: Draws
    constants: dict[str, Floats]
    findings: Findings


def import_runs(settings: SS3Assessment) -> Fit:
    if len(settings.folders) > 1:
        return _several(settings)
    folder, is_sample = settings.folders[0], settings.uncertainty == "mcmc"
    run = read_run(folder)
    drawn, method = _uncertainty(run, settings)
    estimate, draws, constants, findings = _import(run, settings, drawn)
    count = len(draws.quantities["R0"])
    worth = Worth(count, [], np.arange(count))
    if is_sample:
        worth = worth_of_draws(draws.quantities[name] for name in TRACED)
    findings = findings._replace(warnings=findings.warnings + worth.warnings)
    centre = draws if is_sample else estimate
    summary = summarise({folder.name: findings}, draws, centre, settings.records, method, worth.effective_draws)
    rows = draws.quantities | draws.start | {"run": np.zeros(count)}
    return Fit(summary, worth.in_order(rows), _stacked([constants]), cycle=is_sample)


def _import(run: Run, settings: SS3Assessment, drawn: Drawn | None = None) -> Imported:
    found, estimate = agreement.check_history(run), at_estimate(run)
    found += agreement.check_the_rest(run, estimate.points, estimate.seen)
    indices = [index for index in run.indices if index.name in settings.records.indices]
    at_mode = draws_of(run, indices, estimate, estimate)
    draws = draws_of(run, indices, for_draws(run, estimate, *drawn), estimate) if drawn else at_mode
    return Imported(at_mode, draws, constants_of(run, indices, settings.years_kept), Findings.of(run, estimate, found))


def _uncertainty(run: Run, settings: SS3Assessment) -> tuple[Drawn | None, str]:
    """Any draws, and the method in words."""
    folder = settings.folders[0]
    if settings.uncertainty == "mcmc":
        return uncertainty.from_mcmc(run, settings.posterior or folder), "Stock Synthesis's MCMC sample"
    file = files.find(folder, files.COVARIANCE) if settings.uncertainty != "none" else None
    if file and (drawn := uncertainty.from_covariance(run, file, settings.draws, settings.seed)):
        return drawn, "Stock Synthesis's estimate, with draws from its covariance"
    if settings.uncertainty == "covariance":
        cause = f"has no {files.COVARIANCE} with rows, as when the Hessian was skipped"
        raise InputError(cause, 'Rerun Stock Synthesis with its Hessian, or set uncertainty = "none".', file=folder)
    return None, "Stock Synthesis's estimate, projected from its single point"


def _several(settings: SS3Assessment) -> Fit:
    """Weighted runs are each given rows in proportion to their weights."""
    folders, records = settings.folders, settings.records
    runs = [_import(_like_the_first(folder, records), settings) for folder in folders]
    weights = np.array(settings.weights or [1.0] * len(runs))
    weights, picked = weights / weights.sum(), np.arange(len(runs))
    if is_weighted := np.ptp(weights) > 0:
        rows = max(ROWS_A_RUN * len(runs), FEWEST_ROWS)
        picked = np.searchsorted(weights.cumsum(), (np.arange(rows) + 0.5) / rows)
    parts = (_stacked(each) for each in zip(*(run.draws for run in runs), strict=True))
    draws = Draws(*({name: values[picked, 0] for name, values in part.items()} for part in parts))
    method = f"{len(runs)} runs of Stock Synthesis, each as one {'weighted draw' if is_weighted else 'draw'}"
    findings = {
        f"run {i} ({folder.name})": run.findings for i, (folder, run) in enumerate(zip(folders, runs, strict=True), 1)
    }
    summary = summarise(findings, draws, draws, records, method, 1 / (weights**2).sum())
    start = draws.start | {"run": picked.astype(float)}
    return Fit(summary, draws.quantities | start, _stacked([run.constants for run in runs]), cycle=True)


def _like_the_first(folder: Path, first: Records) -> Run:
    run = read_run(folder)
    differing = [name.replace("_", " ") for name, value in Structure.of(run) if value != getattr(first.structure, name)]
    sights = {index.name: index.sight(index.rows[-1]) for index in run.indices}
    differing += [f"index {name}" for name, index in first.indices.items() if not index.sight.is_like(sights.get(name))]
    if differing:
        cause = f"differs from the first run in its {differing[0]}"
        raise InputError(cause, "Runs of different structure can be variants, each with its own folder.", file=folder)
    return run


def _stacked(parts: Sequence[Mapping[str, Floats]]) -> dict[str, Floats]:
    """What all of them have, with a first axis for the run."""
    return {name: np.stack([part[name] for part in parts]) for name in parts[0] if all(name in each for each in parts)}
