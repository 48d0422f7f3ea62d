"""The refits of a real loop, timed where they run, and then repeated by TMB and nlminb.

TMB is charged for nlminb alone. Taping is shown beside it but not counted, since a careful user can share one tape
among a year's replicates. We are charged for the whole estimator: arranging the data, fitting, and deriving estimates.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any
from unittest import mock

import numpy as np

from benchmarks import catch_survey, pelagic
from benchmarks.harness import Row, duration, speedup
from benchmarks.peers import problems, rscript
from benchmarks.peers.problems import Call, Problem
from mse.core.arrays import Floats
from mse.core.digest import digest
from mse.core.files import user_cache
from mse.core.management import Estimate, Refit
from mse.core.observations import Observations
from mse.models.catch_survey.refit import CatchSurveyRefit
from mse.models.pelagic.refit import PelagicRefit
from mse.models.production.refit import ProductionRefit
from tests.models.production_plain import AT_MODE, HOCKEY_STICK, run, stock, world

REPLICATES, BY_TMB = 1000, 3
SAME_ANSWER = 2e-3  # in every parameter, nearly all of which are logs
LEAST_AGREEMENT = 0.95  # the anchovy's objective has several minima, and two solvers may part on the way
SOURCE = rscript.HERE / "refits.cpp"


def _toothfish_loop() -> object:
    truth = world(stock(**AT_MODE))
    return run(truth, HOCKEY_STICK, REPLICATES, estimator=truth.model.estimator_settings(truth.data))


def _crab_loop() -> object:
    return catch_survey.closed_loop(catch_survey.eastside(), 0.3, REPLICATES)


def _anchovy_loop() -> object:
    return pelagic.run(pelagic.anchovy(), refit=True, replicates=REPLICATES)


@dataclass(frozen=True)
class Contest:
    work: str
    loop: Callable[[], object]
    estimator: type[Refit]
    pose: Callable[[Call, int], Problem]
    at_least: float


CONTESTS = (
    Contest("Production refit in the loop", _toothfish_loop, ProductionRefit, problems.production, 100),
    Contest("Crab refit in the loop", _crab_loop, CatchSurveyRefit, problems.crab, 30),
    Contest("Anchovy refit in the loop", _anchovy_loop, PelagicRefit, problems.anchovy, 30),
)


def rows() -> Iterator[Row]:
    for contest in CONTESTS:
        if reason := rscript.why_not("TMB"):
            yield Row(contest.work, f"skipped: {reason}", target=f"at least {contest.at_least:g} x TMB")
        else:
            yield from _compared(contest)


def _compared(contest: Contest) -> Iterator[Row]:
    ours, posed = _watch(contest)
    taping, theirs, distance = _by_tmb(posed)
    peer = f"TMB and nlminb, without {duration(taping.mean())} of taping"
    yield speedup(contest.work, ours, float(theirs.mean()), peer, contest.at_least)
    same = distance < SAME_ANSWER
    found = f"{same.sum()} of {same.size}, median gap {np.median(distance):.0e}"
    target = f"{LEAST_AGREEMENT:.0%} within {SAME_ANSWER:g}"
    yield Row(f"{contest.work}: TMB finds our mode", found, target=target, met=bool(same.mean() >= LEAST_AGREEMENT))


def _watch(contest: Contest) -> tuple[float, list[Problem]]:
    """Run the loop. Give the mean CPU seconds of a warm refit, and the first replicates' refits, posed for TMB."""
    estimate, seconds, posed = contest.estimator.estimate, [], []

    def watched(estimator: Refit, data: Observations, issued: Floats, memory: dict[str, Any]) -> Estimate:
        before, start = dict(memory), time.process_time()
        found = estimate(estimator, data, issued, memory)
        if before:  # the first year's fit is cold, and loads the kernels
            seconds.append(time.process_time() - start)
            posed.extend(contest.pose(Call(estimator, data, before, memory), row) for row in range(BY_TMB))
        return found

    with mock.patch.object(contest.estimator, "estimate", watched):
        contest.loop()
    return float(np.mean(seconds)) / REPLICATES, posed


def _by_tmb(posed: list[Problem]) -> Floats:
    """The CPU seconds of taping, those of minimising, and the distance from our mode, each by problem."""
    cache = user_cache() / "peers" / digest(SOURCE, rscript.HERE / "refits.R")
    cache.mkdir(parents=True, exist_ok=True)
    task = {"source": SOURCE, "cache": cache, "problems": [each._asdict() for each in posed]}
    return rscript.run("refits.R", task).reshape(-1, 3).T
