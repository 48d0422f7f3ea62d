"""Stocks with their pasts, made from standard normal numbers, and the rejection of those that cannot be."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from mse.core.arrays import Floats, Ints
from mse.core.errors import InputError
from mse.core.observations import Observations
from mse.core.streams import Streams
from mse.models.common.catch_and_indices import index_names, sampling_variance
from mse.models.life_history.biology import Biology
from mse.models.life_history.past import TOLERANCE, Histories, autocorrelated, shaped_f
from mse.models.life_history.settings import CATCHES, LifeHistoryAssessment, LifeHistoryFuture

LEAST_KEPT = 0.05  # of the draws. With fewer, the settings contradict each other
MOST_CATCH_OVER_BIOMASS = 3  # unfished. No stock so small can supply the largest catch
USUAL_SSB0 = 1000.0
SCALING_YEARS = 5  # the last real catches, whose mean a simulated past is scaled to

KEPT, TOO_SMALL, NO_START, TOO_HIGH, TOO_LOW, NO_SUPPLY = range(6)
REASONS = {
    TOO_SMALL: "Linf was no more than the length at maturity or at first capture",
    NO_START: "the initial F ends the stock",
    TOO_HIGH: "even with no fishing the stock ended below the drawn depletion",
    TOO_LOW: "no F up to max_f took the stock down to the drawn depletion",
    NO_SUPPLY: "a stock that ends at the drawn depletion could not supply the catches",
}
REMEDIES = {
    TOO_SMALL: "Narrow the ranges of linf and l50, so that they overlap less.",
    NO_START: "Lower past.initial_f_over_fmsy.",
    TOO_HIGH: "Lower past.depletion, or past.initial_f_over_fmsy.",
    TOO_LOW: "Raise past.depletion or max_f, lengthen the past, or check whether fish spawn before they are caught.",
    NO_SUPPLY: "Raise past.depletion or max_f, and check the catches and the selectivity.",
}


class Candidates(NamedTuple):
    """By candidate. `values` has its drawn numbers and its SSB0, and by year its `f` and recruitment `deviations`."""

    values: dict[str, Floats]
    verdict: Ints
    depletion: Floats  # that which it reached, NaN where none was asked for
    log_likelihood: Floats


@dataclass(frozen=True)
class Maker:
    """A candidate is a row of standard normal numbers: one for each of `unknowns`, then one for each year."""

    settings: LifeHistoryAssessment
    future: LifeHistoryFuture
    data: Observations
    years: int

    @cached_property
    def unknowns(self) -> list[str]:
        """The two points of a curve share one."""
        names = [_unknown(name) for name in self.settings.ranges()]
        return list(dict.fromkeys(names + ["halfway F", "last F"] * (self.settings.past.shape == "random")))

    def scores(self, start: int, count: int) -> Floats:
        """Each unknown and year has its own stream, so that variants differ only by what they change."""
        streams = Streams(self.settings.seed, start, count, "past")
        by_year = [streams.normal("recruitment", ago) for ago in range(self.years, 0, -1)]
        return np.column_stack([*map(streams.normal, self.unknowns), *by_year])

    def __call__(self, scores: Floats) -> Candidates:
        count, first_year = len(scores), len(self.unknowns)
        uniform = dict(zip(self.unknowns, ndtr(scores[:, :first_year]).T, strict=True))
        ranges = self.settings.ranges().items()
        drawn = {name: low + (high - low) * uniform[_unknown(name)] for name, (low, high) in ranges}
        biology = Biology(self.settings, self.future, drawn, count)
        deviations = autocorrelated(biology.recruitment, scores[:, first_year:])
        histories = Histories.of(biology, deviations)
        with np.errstate(all="ignore"):  # a candidate that is rejected may hold anything
            if self.settings.past.shape == CATCHES:
                found = self._taking_the_catches(biology, histories)
            else:
                found = self._shaped(biology, histories, ndtr(scores[:, first_year - 2 : first_year]))
        found.verdict[~histories.first_numbers.any(axis=1)] = NO_START
        found.verdict[biology.is_too_small] = TOO_SMALL
        log_likelihood = np.where(found.verdict == KEPT, found.log_likelihood, -np.inf)
        return found._replace(values=drawn | found.values | {"deviations": deviations}, log_likelihood=log_likelihood)

    def _shaped(self, biology: Biology, histories: Histories, levels: Floats) -> Candidates:
        settings, count = self.settings, biology.count
        f = shaped_f(settings.past, biology.stocks, self.years, levels)
        verdict, reached = np.full(count, KEPT), np.full(count, np.nan)
        if settings.past.depletion:
            wanted, most = np.full(count, biology["depletion_final"]), settings.max_f / f.max(axis=1)
            scale, reached = histories.scale_to(wanted, most, lambda some, x, rows: some.at(x[:, None] * f[rows]))
            verdict, f = _verdict(wanted, reached, scale, TOO_LOW), scale[:, None] * f
        f = np.minimum(f, settings.max_f)
        return Candidates({"f": f, "SSB0": self._ssb0(biology, histories, f)}, verdict, reached, np.zeros(count))

    def _ssb0(self, biology: Biology, histories: Histories, f: Floats) -> Floats:
        """As given, or else that at which a past's last catches have the mean of the real ones."""
        real = self.data["catch"][0]
        recent = np.flatnonzero(np.isfinite(real))[-SCALING_YEARS:] - real.size
        if self.settings.SSB0 or not real[recent].any():
            return np.full(biology.count, biology["SSB0"] if self.settings.SSB0 else USUAL_SSB0)
        if not f[:, recent].any():
            cause = "has no fishing in the years of the last real catches, which give the stock its size"
            raise InputError(cause, "Give it some, or give SSB0.", place="assessment.past.shape")
        caught = [year.catch()[:, 0] for t, year in enumerate(histories.at(f), -self.years) if t in recent]
        return real[recent].sum() / np.sum(caught, axis=0)

    def _taking_the_catches(self, biology: Biology, histories: Histories) -> Candidates:
        """Each stock has an SSB0 of 1, and the catches are scaled to it."""
        stocks, catch, names = biology.stocks, self.data["catch"], index_names(self.data)
        wanted = np.full(biology.count, biology["depletion_final"])
        most = MOST_CATCH_OVER_BIOMASS * np.maximum(stocks.biomass(histories.first_numbers), 1) / catch.max()
        scale, reached = histories.scale_to(wanted, most, lambda some, x, _: some.catching(x[:, None] * catch))
        verdict, log_likelihood = _verdict(wanted, reached, scale, NO_SUPPLY), np.zeros(biology.count)
        seasons = [year.seasons[0] for year in histories.catching(scale[:, None] * catch)]
        verdict[np.any([season.capped for season in seasons], axis=(0, 2))] = NO_SUPPLY  # type: ignore[arg-type]
        for name in names:
            weights, time = biology.index_weights(name), self.future.gear(name)[1]
            expected = np.column_stack([season.weigh_alive(weights, time) for season in seasons])
            log_likelihood += compare(self.data, name, expected, self.settings.fixed_obs_sd).log_likelihood
        f = np.column_stack([season.f for season in seasons]) / stocks.schedules.pattern[:, 0]
        return Candidates({"f": f, "SSB0": 1 / scale}, verdict, reached, log_likelihood)


def _unknown(name: str) -> str:
    return name.partition("_")[0] if name.startswith(("maturity_", "selectivity_")) else name


def _verdict(wanted: Floats, reached: Floats, scale: Floats, otherwise: int) -> Ints:
    is_near = (np.abs(reached / wanted - 1) <= 10 * TOLERANCE) & (scale > 0)
    return np.where(is_near, KEPT, np.where(scale > 0, otherwise, TOO_HIGH))


class Comparison(NamedTuple):
    q: Floats
    log_likelihood: Floats


def compare(data: Observations, name: str, biomass: Floats, fixed_sd: float) -> Comparison:
    """A real index against each stock's biomass in the years of the data. Its ln q has a flat prior."""
    observed = data[name][0, : len(data.years)]
    seen = observed > 0
    precision = 1 / (sampling_variance(data, name)[0, seen] + fixed_sd**2)
    ratios = np.log(observed[seen] / biomass[:, seen])
    log_q = (precision * ratios).sum(axis=1) / precision.sum()
    return Comparison(np.exp(log_q), -(precision * (ratios - log_q[:, None]) ** 2).sum(axis=1) / 2)


class Kept(NamedTuple):
    """The first candidates that are not rejected, and how many were rejected on the way, by reason."""

    scores: Floats
    values: dict[str, Floats]
    log_likelihood: Floats
    rejected: Mapping[int, int]


def first_kept(make: Maker, count: int) -> Kept:
    """Draw until there are `count`."""
    scores, batches = make.scores(0, count), []
    batches.append(make(scores))
    while (kept := sum((each.verdict == KEPT).sum() for each in batches)) < count:
        if kept < LEAST_KEPT * len(scores):
            raise _contradiction(batches[0], make.settings)
        more = make.scores(len(scores), min(count, 20 + round(1.2 * (count - kept) * len(scores) / kept)))
        scores = np.concatenate([scores, more])
        batches.append(make(more))
    verdict = np.concatenate([each.verdict for each in batches])
    rows = np.flatnonzero(verdict == KEPT)[:count]
    values = {name: np.concatenate([each.values[name] for each in batches])[rows] for name in batches[0].values}
    log_likelihood = np.concatenate([each.log_likelihood for each in batches])[rows]
    rejected = Counter(reason for reason in verdict[: rows[-1]].tolist() if reason != KEPT)
    return Kept(scores[rows], values, log_likelihood, dict(rejected.most_common()))


def _contradiction(tried: Candidates, settings: LifeHistoryAssessment) -> InputError:
    rejected = tried.verdict[tried.verdict != KEPT]
    [(reason, count)] = Counter(rejected.tolist()).most_common(1)
    cause = f"{rejected.size:,} of {tried.verdict.size:,} draws were rejected. In {count:,}, {REASONS[reason]}"
    if reason in (TOO_HIGH, TOO_LOW):
        nearest = np.median(tried.depletion[tried.verdict == reason])
        fishing = "with no fishing" if reason == TOO_HIGH else f"with F rising to {settings.max_f:g}"
        cause += f": {fishing}, it typically ends at {nearest:.2g}"
    place = "assessment" if reason in (TOO_SMALL, NO_START) else "assessment.past.depletion"
    return InputError(cause, REMEDIES[reason], place=place)
