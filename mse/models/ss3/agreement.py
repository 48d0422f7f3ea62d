"""How closely our results match those that SS3 printed. A run that we cannot follow is refused."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.fit import Comparison
from mse.models.ages.recruitment import Curve, recruits
from mse.models.ages.schedules import DEAD_WEIGHT, KEPT_NUMBERS, KEPT_WEIGHT
from mse.models.ages.stocks import Season, Stocks
from mse.models.ss3.population import FIRST
from mse.models.ss3.reference_points import THEIRS
from mse.models.ss3.replay import Fishing, Recruiting, Start, curve_with, replay
from mse.models.ss3.run import Run, virgin_spawning

WHAT = {
    "history_from_f": "Spawning output, biomass and each fleet's catches, replayed from SS3's recruits and F",
    "history_from_catch": "The same, with F solved from the kept catches",
    "curve": "The recruits that the stock-recruit curve expects",
    "reference_points": "MSY and the other reference points",
    "indices": "What each index sees",
    "forecast_from_f": "SS3's forecast, replayed from its F and our curve",
    "forecast_from_catch": "The same, with F solved from the dead catches",
}
WARN_ABOVE = 0.005
REFUSE_ABOVE = {"history_from_f": 0.05, "curve": 0.01}
REMEDIES = {
    "history_from_f": "The run may have sex change, predators, or movement or M that changes with time, none of which "
    "can be imported. Otherwise TIME_SERIES, NUMBERS_AT_AGE or a table of values at age is damaged.",
    "curve": "A curve that changes with time cannot be imported. Otherwise SPAWN_RECRUIT or PARAMETERS is damaged.",
}
FEATURES = {  # that we do not model, each with the labels of the parameters that show it
    "history_from_f": {"sex change": "^Herm", "predators": "^M2_", "movement that changes": "^MoveParm.*(BLK|DEV|ENV)"},
    "curve": {"a stock-recruit curve that changes": "^SR_(?!regime|sigmaR).*(BLK|DEV|ENV|Trend)"},
}
SS3_ADDS = 0.1  # to the spawning output, before it takes the curve's value
NEGLIGIBLE = 1e-9  # of the largest catch


class Pair(NamedTuple):
    where: str
    ours: float
    theirs: float
    least: float = 0.0  # the size below which a difference is taken against this

    @property
    def difference(self) -> float:
        gap = abs(self.ours - self.theirs) / max(abs(self.theirs), self.least, 1e-300)
        return gap if np.isfinite(gap) else 1e300


def printed_f(run: Run) -> Fishing:
    return lambda stocks, row, numbers, season: stocks.season_at(numbers, run.series.f[None, row, season], season)


def printed_recruits(run: Run) -> Recruiting:
    return lambda row, _: run.estimates.recruitment.recruits[row, None]


def check_history(run: Run) -> list[Comparison]:
    """The comparisons on which a run may be refused."""
    recruitment, rows = run.estimates.recruitment, run.years.history
    ours = recruits(_curve(run), run.series.spawning[rows] + SS3_ADDS) * np.ones(len(rows))
    each_year = zip(run.years.all[rows], ours, recruitment.expected[rows], strict=True)
    found = [
        *_largest("history_from_f", _replayed(run, rows, printed_f(run), printed_recruits(run))),
        *_largest("curve", (Pair(f"the expected recruits of {year}", *values) for year, *values in each_year)),
    ]
    for each in found:
        if each.difference > REFUSE_ABOVE[each.name]:
            cause = f"we cannot reproduce this run: {each.where} differs from SS3's by {each.difference:.1%}"
            raise InputError(cause, _likely_cause(run, each.name), file=run.file, place=each.name)
    return found


def _likely_cause(run: Run, check: str) -> str:
    labels = "\n".join(run.estimates.parameters)
    found = [feature for feature, pattern in FEATURES[check].items() if re.search(pattern, labels, re.MULTILINE)]
    return f"It has {' and '.join(found)}, which cannot be imported." if found else REMEDIES[check]


def check_the_rest(run: Run, points: Mapping[str, Floats], seen: Mapping[str, Floats]) -> list[Comparison]:
    """`points` and what each index has `seen` by year are those of the estimate."""
    series, derived, curve, ahead = run.series, run.estimates.derived, _curve(run), run.years.forecast_rows
    in_numbers = np.array([fleet.catch_in_numbers for fleet in series.fleets]) & ~series.is_bycatch
    kinds = np.select([series.is_bycatch, in_numbers], [DEAD_WEIGHT, KEPT_NUMBERS], KEPT_WEIGHT)
    landed = np.select([series.is_bycatch, in_numbers], [series.dead, series.kept_numbers], series.kept)
    history = _replayed(run, run.years.history, _catching(landed, kinds.tolist()), printed_recruits(run))
    compared = [name for name in THEIRS if name in points and (run.estimates.basis.is_stated or name[0] != "F")]
    theirs = {name: derived.positive(THEIRS[name]) for name in compared if run.estimates.has_benchmarks}
    indices = (
        Pair(f"{index.name} in {run.years.all[row]}", seen[index.name][0, row - FIRST], value)
        for index in run.indices
        for row, value in zip(index.rows, index.available, strict=True)
    )
    found = [
        *_largest("history_from_catch", history),
        *_largest("reference_points", (Pair(name, points[name][0], value) for name, value in theirs.items() if value)),
        *_largest("indices", indices),
    ]
    ahead = ahead[: int(np.isfinite(run.estimates.recruitment.recruits[ahead]).cumprod().sum())]
    if not ahead or np.isnan(run.numbers.values[ahead[0], 0]).any():
        return found

    def recruiting(row: int, spawning: Floats) -> Floats:
        expected, printed = run.estimates.recruitment.expected[row], run.estimates.recruitment.recruits[row]
        return recruits(curve, spawning + SS3_ADDS) * (printed / expected if expected > 0 else 1)

    dead = _catching(series.dead, [DEAD_WEIGHT] * len(series.fleets))
    found += _largest("forecast_from_f", _replayed(run, ahead, printed_f(run), recruiting))
    return found + _largest("forecast_from_catch", _replayed(run, ahead, dead, recruiting))


def doubts(agreement: Iterable[Comparison]) -> list[str]:
    return [
        f"We differ from SS3 by {each.difference:.1%} in {each.where} ({each.name}). Check that before relying on it."
        for each in agreement
        if each.difference > WARN_ABOVE
    ]


def _curve(run: Run) -> Curve:
    return curve_with(run, np.array([run.estimates.recruitment.r0]), virgin_spawning(run))


def _catching(catches: Floats, kinds: list[int]) -> Fishing:
    def fishing(stocks: Stocks, row: int, numbers: Floats, season: int) -> Season:
        return stocks.season_catching(numbers, catches[None, row, season], season, kinds)

    return fishing


def _replayed(run: Run, rows: range, fishing: Fishing, recruiting: Recruiting) -> Iterator[Pair]:
    series = run.series
    least = NEGLIGIBLE * series.dead[rows].max()
    lived = replay(run, rows, Start.printed(run, rows[0]), _curve(run), fishing, recruiting)
    for row, year in zip(rows, lived, strict=True):
        when, opening = run.years.all[row], year.seasons[0]
        yield Pair(f"the spawning output of {when}", year.spawning[0], series.spawning[row])
        yield Pair(f"the biomass of {when}", opening.stocks.biomass(opening.numbers)[0], series.biomass[row, 0])
        for season in year.seasons:
            for name, kind, theirs in (("dead", DEAD_WEIGHT, series.dead), ("kept", KEPT_WEIGHT, series.kept)):
                catches = zip(series.fleets, season.catch(kind)[0], theirs[row, season.index], strict=True)
                for fleet, ours, printed in catches:
                    yield Pair(f"the {name} catch of {fleet.name} in {when}", ours, printed, least)


def _largest(name: str, pairs: Iterable[Pair]) -> list[Comparison]:
    """None, if there is nothing to compare."""
    worst = max(pairs, key=lambda pair: pair.difference, default=None)
    return [Comparison(name=name, what=WHAT[name], difference=worst.difference, where=worst.where)] if worst else []
