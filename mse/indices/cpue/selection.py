"""Stepwise choice of a model's terms. The year always stays."""

from collections.abc import Callable, Sequence

from mse.indices.cpue.glm import Fit
from mse.indices.cpue.terms import Design, Factor, Term

LEAST_GAIN = 0.005

Selection = Callable[[Fit, Factor], tuple[Fit, list[str]]]
"""From the fit with every term, the chosen fit and the steps that led to it, in words."""


def keep_all(full: Fit, year: Factor) -> tuple[Fit, list[str]]:
    return full, []


def backward_aic(full: Fit, year: Factor) -> tuple[Fit, list[str]]:
    """Remove the term whose loss lowers AIC most, until none does."""
    fit, steps = full, []
    while terms := fit.design.terms[1:]:
        trials = ((_refit(full, year, [other for other in terms if other is not term]), term) for term in terms)
        best, term = min(trials, key=lambda trial: trial[0].aic)
        if best.aic >= fit.aic:
            break
        steps.append(f"removed {term.name} (AIC {fit.aic:.1f} to {best.aic:.1f})")
        fit = best
    return fit, steps


def forward_r2(full: Fit, year: Factor) -> tuple[Fit, list[str]]:
    """Add the term that explains most deviance, while it gains at least `LEAST_GAIN`."""
    fit, steps, waiting = _refit(full, year, []), [], list(full.design.terms[1:])
    while waiting:
        trials = ((_refit(full, year, [*fit.design.terms[1:], term]), term) for term in waiting)
        best, term = max(trials, key=lambda trial: trial[0].explained)
        if best.explained - fit.explained < LEAST_GAIN:
            break
        steps.append(f"added {term.name} (deviance explained {fit.explained:.1%} to {best.explained:.1%})")
        fit, waiting = best, [other for other in waiting if other is not term]
    return fit, steps


def _refit(full: Fit, year: Factor, others: Sequence[Term]) -> Fit:
    return Fit.of(full.family, Design.of(year, others), full.y)


SELECTIONS: dict[str, Selection] = {"none": keep_all, "backward_aic": backward_aic, "forward_r2": forward_r2}
