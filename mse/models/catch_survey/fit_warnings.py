"""Warnings about a fit, each with its cause."""

import math
from collections.abc import Iterator

import numpy as np

from mse.core.arrays import Ints
from mse.core.fit import Z95
from mse.core.observations import Observations
from mse.models.catch_survey.approximation import DRAWS, MOST_LOG_SD, UNKNOWN_LOG_SD, Approximation
from mse.models.catch_survey.newton import ENTRANTS, THETA, N, P, Q, R
from mse.models.catch_survey.settings import STAGES, CatchSurveyAssessment

VAGUE_Q = 1 / Z95  # the log-sd at which the 95% interval of q itself, not of its log, reaches zero
EXCESS_CATCH = 3  # times the legal crab that the survey saw. Less could well be the survey's error
FEW_VALUES = 8
FEW_KEPT = 0.05


def fit_warnings(settings: CatchSurveyAssessment, data: Observations, normal: Approximation) -> list[str]:
    """Every warning about the estimates."""
    return [
        *_about_q(normal),
        *_about_catches(settings, data, normal),
        *_about_theta(settings, normal),
        *_about_entrants(data, normal),
        *_about_stages(data),
    ]


def draw_warnings(count: int, kept: float) -> list[str]:
    """A warning if hardly any draws had positive stages."""
    if kept >= FEW_KEPT and count == DRAWS:
        return []
    rest = f"{count:,} draws" if kept else "the point estimates alone"
    return [
        f"In {1 - kept:.1%} of the draws from the normal approximation, some catch was larger than the legal stock. "
        f"The operating model rests on {rest}, and may misstate the uncertainty. Check q, and the largest catches."
    ]


def _about_q(normal: Approximation) -> Iterator[str]:
    remedy, log_sd = "Fix assessment.q, and try other values as variants.", normal.log_sd[Q]
    if log_sd > UNKNOWN_LOG_SD:
        yield (
            "The data cannot determine q: the catches leave no trace in the survey, so it went to next to zero "
            f"({normal.point[Q]:.2g}). Abundance in crab, and any catch limit, is meaningless. {remedy}"
        )
    elif log_sd > VAGUE_Q:
        yield (
            "The data cannot determine q: it does not differ significantly from zero, and its 95% interval is a "
            f"factor of {math.exp(Z95 * log_sd):,.1f} each way. Abundance in crab is no better known. {remedy}"
        )


def _about_catches(settings: CatchSurveyAssessment, data: Observations, normal: Approximation) -> Iterator[str]:
    analysis, design = normal.analysis, normal.analysis.design
    surveyed = (analysis.index[0, R] + analysis.index[0, P])[:-1] * design.survival
    excessive = normal.point[Q] * analysis.catch[0] * design.catch_survival > EXCESS_CATCH * surveyed
    years = data.years[1:] if settings.catch_timing == "before_survey" else data.years[:-1]
    if (excessive := excessive & (surveyed > 0)).any():
        yield (
            f"The catch of {_listed(years[excessive])} is larger than its cohort: over {EXCESS_CATCH} times the legal "
            "crab left from the survey before it. The fit raises the stock to supply it. Check that catch, and q."
        )


def _about_theta(settings: CatchSurveyAssessment, normal: Approximation) -> Iterator[str]:
    if not normal.free[THETA]:
        yield (
            f"{settings.estimate} ended on its bound, {normal.point[THETA]:g}, and is held there: the ratio of "
            "recruits to pre-recruits is beyond what the model allows. The stages may differ in catchability."
        )


def _about_entrants(data: Observations, normal: Approximation) -> Iterator[str]:
    entrants = np.r_[N, ENTRANTS + 1 : normal.point.size]
    if (zero := normal.point[entrants] == 0).any():
        yield (
            f"The entrants of {_listed(data.years[zero])} went to zero, and are held there: the pre-recruits that stay "
            "from the year before are already too many. Either phi or m may be too low."
        )
    if (vague := normal.log_sd[entrants] > MOST_LOG_SD).any():
        yield (
            f"The data hardly determine the entrants of {_listed(data.years[vague])}. "
            f"The operating model draws them with a log-sd of {MOST_LOG_SD}, which is less than their standard error."
        )


def _about_stages(data: Observations) -> Iterator[str]:
    for stage in STAGES:
        if (count := int((data[stage] > 0).sum())) < FEW_VALUES:
            yield f"The stage {stage} has only {count} values, so its survey error is poorly known."


def _listed(years: Ints) -> str:
    return ", ".join(map(str, years))
