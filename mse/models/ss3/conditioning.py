"""A run's history and reference points, at its estimate or for each of its draws."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Floats
from mse.models.ages import equilibrium
from mse.models.ages.quantities import relative_states, share
from mse.models.ages.recruitment import Curve, recruits
from mse.models.ages.stocks import Season, Stocks
from mse.models.ss3.indices import DEVIATION
from mse.models.ss3.population import FIRST, VIRGIN
from mse.models.ss3.reference_points import benchmark_stocks, proxy_spr, reference_points
from mse.models.ss3.replay import Start, curve_with, replay, stocks_in
from mse.models.ss3.run import Run, virgin_spawning
from mse.models.ss3.sighting import available
from mse.models.ss3.uncertainty import Ratios, first_m


@dataclass(frozen=True)
class Conditioned:
    """The first axis of each array is the draw, and in `history` and `seen` the second is the year."""

    points: Mapping[str, Floats]  # with SSB0, R0 and B0
    history: Mapping[str, Floats]  # by the name of a state
    seen: Mapping[str, Floats]  # what is available to each index
    curve: Curve
    m_ratio: Floats
    start: Start  # of the year after the history
    last_deviation: Floats
    proxy: float | None  # the SPR at which MSY is taken, if it is not the greatest catch


def at_estimate(run: Run) -> Conditioned:
    return _condition(run, {}, np.zeros(1), None)


def for_draws(run: Run, estimate: Conditioned, ratios: Ratios, added_deviation: Floats) -> Conditioned:
    """Each draw is replayed by F, and then scaled year by year to its drawn depletion.

    A replay by catch would collapse many draws of a heavily fished stock.
    """
    return _condition(run, ratios, added_deviation, estimate)


def _condition(run: Run, ratios: Ratios, added_deviation: Floats, estimate: Conditioned | None) -> Conditioned:
    recruitment, rows, same = run.estimates.recruitment, run.years.history, np.ones(len(added_deviation))
    r0_ratio, m_ratio = ratios.get("Recr_Virgin", same), ratios.get(first_m(run), same)
    curve = curve_with(run, recruitment.r0 * r0_ratio, 1.0, ratios)
    drawn, assessed = (equilibrium.per_recruit(stocks_in(run, VIRGIN, curve, each), 0.0) for each in (m_ratio, same))
    virgin_ratio = r0_ratio * drawn.spawning / assessed.spawning
    curve = curve._replace(ssb0=virgin_spawning(run) * virgin_ratio)
    change = r0_ratio[:, None, None] * np.where(assessed.numbers > 0, share(drawn.numbers, assessed.numbers), 1)
    virgin = run.numbers.values[VIRGIN, 0].reshape(run.series.areas, -1) * change
    benchmark = benchmark_stocks(run, curve, virgin_ratio, m_ratio)
    proxy = estimate.proxy if estimate else proxy_spr(run, benchmark)
    points = {"SSB0": curve.ssb0, "R0": curve.r0, "B0": (virgin * run.weight[VIRGIN]).sum(axis=(1, 2))}
    points |= reference_points(run, benchmark, proxy)

    printed = Start.printed(run, FIRST)
    first = Start(printed.numbers * change, printed.last_recruits * r0_ratio)
    lived, seen, start = _replayed(run, first, curve, ratios, m_ratio)
    if estimate:
        wanted = np.column_stack([ratios.get(f"SSB_{year}", np.nan * same) for year in run.years.all[rows]])
        wanted *= estimate.history["depletion"] / ratios.get("SSB_Virgin", same)[:, None]
        factor = np.nan_to_num(share(wanted * curve.ssb0[:, None], lived["spawning_biomass"]), nan=1)
        lived |= {name: lived[name] * factor for name in ("biomass", "spawning_biomass", "recruits")}
        seen |= {each.name: seen[each.name] * factor for each in run.indices if each.fleet.index_units != DEVIATION}
        start = Start(start.numbers * factor[:, -1, None, None], start.last_recruits * factor[:, -1])
    history = lived | relative_states(lived, points)
    last_deviation = recruitment.deviations[rows[-1]] + added_deviation
    return Conditioned(points, history, seen, curve, m_ratio, start, last_deviation, proxy)


def _replayed(
    run: Run, start: Start, curve: Curve, ratios: Ratios, m_ratio: Floats
) -> tuple[dict[str, Floats], dict[str, Floats], Start]:
    """The states and what each index sees, by draw and year, and the start of the next year."""
    recruitment, basis, years, same = run.estimates.recruitment, run.estimates.basis, run.years, np.ones(len(m_ratio))

    def fishing(stocks: Stocks, row: int, numbers: Floats, season: int) -> Season:
        label = f"F_{years.all[row]}"
        ratio = ratios[label] * ratios.get(basis.divisor or "", same) if label in ratios else same
        return stocks.season_at(numbers, ratio[:, None] * run.series.f[row, season], season)

    def recruiting(row: int, _: Floats) -> Floats:
        return recruitment.recruits[row] * ratios.get(f"Recr_{years.all[row]}", curve.r0 / recruitment.r0)

    states, seen = [], []
    for row, year in zip(
        years.history, replay(run, years.history, start, curve, fishing, recruiting, m_ratio), strict=True
    ):
        opening, dead = year.seasons[0], year.catch().sum(axis=1)
        biomass = opening.stocks.biomass(opening.numbers)
        states.append((biomass, year.spawning, year.recruits, basis.of_year(year, dead), share(dead, biomass)))
        multiplier = np.exp(recruitment.deviations[row]) * same
        if ratios:
            above_curve = share(year.recruits, recruits(curve, year.spawning))
            multiplier *= above_curve * recruitment.expected[row] / recruitment.recruits[row]
        seen.append(
            [available(each.sight(row), each.weights[row], year, curve.ssb0, multiplier) for each in run.indices]
        )
    names = ("biomass", "spawning_biomass", "recruits", "fishing_mortality", "harvest_rate")
    by_state = dict(zip(names, np.transpose(states, (1, 2, 0)), strict=True))
    by_index = {index.name: np.column_stack([each[i] for each in seen]) for i, index in enumerate(run.indices)}
    return by_state, by_index, Start(year.numbers, year.recruits)
