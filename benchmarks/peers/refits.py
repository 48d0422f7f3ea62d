"""The refits of a real loop, timed where they run, and then repeated by TMB in each set-up that we know.

TMB is charged for minimising alone, since a careful user can share one tape among a year's replicates. We are charged
for the whole estimator: arranging the data, fitting, and deriving estimates. The two take turns, and each time is the
median of the rounds.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from benchmarks.harness import Row, duration
from benchmarks.lanes import FAMILIES, Call, Family, calls_in_loop, of_rows
from benchmarks.peers import problems, rscript
from benchmarks.peers.problems import Problem
from mse.core.arrays import Floats
from mse.core.digest import digest
from mse.core.files import user_cache

REPLICATES, BY_TMB, ROUNDS = 1000, 5, 3
SAME_ANSWER = 2e-3  # in every parameter, nearly all of which are logs
LEAST_AGREEMENT = 0.95  # the anchovy's objective has several minima, and two solvers may part on the way
SOURCES = [rscript.HERE / "refits.cpp", rscript.HERE / "newton.hpp"]
FRAMEWORKS = ("CppAD", "TMBad")
FROM_R = {  # the set-ups of refits.R that use a minimiser of R's or TMB's. All have the sparse Hessian
    "nlminb": "nlminb",
    "nlminb_bare": "nlminb on the bare tapes",
    "newton": "TMB::newton",
}
IN_CPP = {"cpp_sparse": "Newton in C++, sparse Cholesky", "cpp_dense": "Newton in C++, dense Cholesky"}
SET_UPS = FROM_R | IN_CPP


@dataclass(frozen=True)
class Comparison:
    """`goal` is the speed-up that we aim at, over the quickest set-up from R.

    Compiling tapes is slow, so it is tried on `compiled_problems` only, with `tape_flags`.
    """

    work: str
    family: Family
    pose: Callable[[Call], Problem]
    goal: float
    compiled_problems: int = 3
    tape_flags: str = "-O2 -march=native"

    @property
    def tolerance(self) -> float:
        """That of our solver."""
        return self.family.kernels.TOLERANCE


COMPARISONS = (
    Comparison("Production refit", FAMILIES["Production"], problems.production, 100),
    Comparison("Crab refit", FAMILIES["Crab"], problems.crab, 60),
    Comparison("Anchovy refit", FAMILIES["Anchovy"], problems.anchovy, 60, 1, "-O1 -march=native"),
)


class Timing(NamedTuple):
    """A set-up's CPU seconds for a refit, and the share of the problems in which it found our mode."""

    set_up: str
    framework: str
    seconds: float
    agreement: float


def rows() -> Iterator[Row]:
    for comparison in COMPARISONS:
        if reason := rscript.why_not("TMB"):
            yield Row(comparison.work, f"skipped: {reason}", target=f"at least {comparison.goal:g} x TMB")
        else:
            yield from _compared(comparison)


def quickest(timings: list[Timing], set_ups: Collection[str]) -> Timing | None:
    """The quickest of some set-ups, among those that find our mode."""
    sound = [each for each in timings if each.set_up in set_ups and each.agreement >= LEAST_AGREEMENT]
    return min(sound, key=lambda each: each.seconds, default=None)


def _compared(comparison: Comparison) -> Iterator[Row]:
    ours, timings, posed = _in_turns(comparison)
    compiled, compiling = _with_compiled_tapes(comparison, timings, posed)
    timings += compiled

    def row(work: str, timing: Timing) -> Row:
        name = f"{timing.framework}, {SET_UPS[timing.set_up]}; our mode in {timing.agreement:.0%}"
        return Row(work, duration(ours), f"{duration(timing.seconds)} ({name})", f"{timing.seconds / ours:.1f} x")

    for timing in timings:
        yield row(comparison.work, timing)
    yield Row(f"{comparison.work}, compiling one year's tapes", "", f"{duration(compiling)} (not charged)")
    work, target = f"**{comparison.work}, quickest TMB from R**", f"at least {comparison.goal:g} x"
    if best := quickest(timings, FROM_R):
        yield replace(row(work, best), target=target, met=best.seconds / ours >= comparison.goal)
    else:
        yield Row(work, duration(ours), "no set-up finds our mode", target=target, met=False)
    if best := quickest(timings, SET_UPS):
        yield row(f"**{comparison.work}, quickest TMB of all**", best)


def _in_turns(comparison: Comparison) -> tuple[float, list[Timing], list[Problem]]:
    """Our CPU seconds for a refit, TMB's timings, and the problems that it solved."""
    ours, theirs = [], []
    for _ in range(ROUNDS):
        seconds, posed = _watch(comparison)
        ours.append(seconds)
        written = [_by_tmb(posed, comparison.tolerance, framework, SET_UPS) for framework in FRAMEWORKS]
        theirs.append(np.reshape(written, (len(FRAMEWORKS), len(SET_UPS), -1)))
    timings = [
        Timing(set_up, framework, float(found[0]), float(np.mean(found[1:] < SAME_ANSWER)))
        for framework, by_set_up in zip(FRAMEWORKS, np.median(theirs, axis=0), strict=True)
        for set_up, found in zip(SET_UPS, by_set_up, strict=True)
    ]
    return float(np.median(ours)), timings, posed


def _with_compiled_tapes(
    comparison: Comparison, timings: list[Timing], posed: list[Problem]
) -> tuple[list[Timing], float]:
    """TMBad's timings in C++, scaled by what compiling its tapes gains on a few problems, and the seconds it takes."""
    apart = len(posed) // comparison.compiled_problems
    written = _by_tmb(posed[apart // 2 :: apart], comparison.tolerance, "TMBad", IN_CPP, comparison.tape_flags)
    interpreted = [each for each in timings if each.framework == "TMBad" and each.set_up in IN_CPP]
    compiled = [
        Timing(each.set_up, "TMBad compiled", each.seconds * after[0] / before[0], np.mean(after[1:] < SAME_ANSWER))
        for each, before, after in zip(interpreted, *written[:-1].reshape(2, len(IN_CPP), -1), strict=True)
    ]
    return compiled, float(written[-1])


def _watch(comparison: Comparison) -> tuple[float, list[Problem]]:
    """Run the loop. Give the mean CPU seconds of a warm refit, and the first replicates' refits, posed for TMB."""
    calls = calls_in_loop(comparison.family, REPLICATES, BY_TMB)
    posed = [comparison.pose(of_rows(call, [row])) for call in calls for row in range(BY_TMB)]
    return float(np.mean([call.seconds for call in calls])) / REPLICATES, posed


def _by_tmb(
    posed: list[Problem], tolerance: float, framework: str, set_ups: Collection[str], tape_flags: str = ""
) -> Floats:
    """For each set-up, the CPU seconds of a refit, and then each problem's distance from our mode. See refits.R."""
    cache = user_cache() / "peers" / digest(*SOURCES, framework)
    cache.mkdir(parents=True, exist_ok=True)
    task = {"sources": SOURCES, "framework": framework, "cache": cache, "set_ups": list(set_ups)}
    task |= {"tolerance": tolerance, "tape_flags": tape_flags, "problems": [each._asdict() for each in posed]}
    return rscript.run("refits.R", task)
