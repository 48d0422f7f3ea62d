"""What stands in place of a fit: the draws, each a life history with its past, and their summary."""

from collections.abc import Mapping

import numpy as np

from mse.core.arrays import Floats
from mse.core.fit import Fan, Fit, FitSummary, Interval, SeriesFit
from mse.core.observations import Observations
from mse.models.ages.equilibrium import reference_points, spr
from mse.models.ages.quantities import doubts_about_msy, relative_states, share
from mse.models.common.catch_and_indices import index_names, sampling_variance, starts_lightly_fished
from mse.models.common.index_errors import error_draws
from mse.models.life_history.biology import Biology
from mse.models.life_history.candidates import REASONS, REMEDIES, Maker, compare, first_kept
from mse.models.life_history.past import Histories, f_crash
from mse.models.life_history.settings import CATCHES, LifeHistoryAssessment, LifeHistoryFuture, ends, middle
from mse.models.life_history.tempering import temper

USUAL_DRAWS, USUAL_CONDITIONED_DRAWS = 2000, 1000
MANY_REJECTED = 0.2
EFFECTIVE_SHARE = 0.25  # of the distinct draws that an index has weighed, as they are akin
YOUNGEST_CAUGHT = 0.75  # the age at first capture, below which much of the real catch is missing
POOR_FIT = 1.5  # the root mean square of an index's residuals, in its own standard deviations


def draw_stocks(settings: LifeHistoryAssessment, future: LifeHistoryFuture, data: Observations, years: int) -> Fit:
    """Each draw's past lasts `years`, and ends with the data."""
    takes_catches = settings.past.shape == CATCHES
    count = settings.draws or (USUAL_CONDITIONED_DRAWS if takes_catches else USUAL_DRAWS)
    make = Maker(settings, future, data, years)
    kept = first_kept(make, count)
    drawn, rejected, effective = kept.values, sum(kept.rejected.values()), float(count)
    diagnostics: dict[str, bool | int | float] = {"draws": count, "rejected_draws": rejected}
    warnings = _on_rejections(kept.rejected, count) if rejected > MANY_REJECTED * (count + rejected) else []
    method = "drawn from a life history, with real catches" if takes_catches else "drawn from a life history"
    if takes_catches and index_names(data):
        random = np.random.default_rng(settings.seed)
        found = temper(kept.scores, kept.log_likelihood, lambda scores: make(scores).log_likelihood, random)
        drawn, effective = make(found.points).values, EFFECTIVE_SHARE * len(np.unique(found.points, axis=0))
        method, diagnostics["tempering_steps"] = f"{method} and indices", found.steps
        if not found.mixed:
            warnings.append(
                "The indices left few distinct pasts, so the uncertainty is understated. Raise assessment.draws or "
                "fixed_obs_sd, or widen the ranges."
            )

    biology = Biology(settings, future, drawn, count)
    points, (states, biomasses) = _points(biology), _lived(biology, data)
    states |= relative_states(states, points)
    q = {name: compare(data, name, values, settings.fixed_obs_sd).q for name, values in biomasses.items()}
    quantities = {name: drawn[name] for name in settings.ranges() if name != "depletion_final"}
    quantities |= points | {"SSB0": drawn["SSB0"]} | _finals(states)
    quantities |= {f"q_{name}": values for name, values in q.items()}
    draws, series = quantities | {name: drawn[name] for name in ("f", "deviations")}, []
    for name, biomass in biomasses.items() if takes_catches else ():
        fitted, variance = q[name][:, None] * biomass, sampling_variance(data, name)[0] + settings.fixed_obs_sd**2
        fan = Fan.of(data.first_year, fitted)
        series.append(SeriesFit(name=name, label=name, observed=data[name][0], fitted=fan, sd=np.sqrt(variance)))
        draws |= error_draws(name, np.log(data[name] / fitted))
        draws[f"added_variance_{name}"] = np.full(count, settings.fixed_obs_sd**2)
    summary = FitSummary(
        method=method,
        quantities={name: Interval.of(values) for name, values in quantities.items()},
        diagnostics=diagnostics,
        effective_draws=effective,
        parameters=list(dict.fromkeys([*settings.ranges(), "depletion_final"])),
        history={name: Fan.of(data.last_year - years + 1, values) for name, values in states.items()},
        series=series,
        warnings=warnings + _doubts(settings, data, points, series),
    )
    return Fit(summary, draws, {"rejected": np.array(list(kept.rejected.items()), dtype=float)}, cycle=True)


def rejections(fit: Fit) -> str:
    """How many draws were rejected, and why."""
    return _in_words({int(reason): int(count) for reason, count in fit.constants["rejected"]}, fit.size)


def _in_words(rejected: Mapping[int, int], kept: int) -> str:
    total = sum(rejected.values())
    if not total:
        return f"None of the {kept:,} draws was rejected."
    reasons = "; ".join(f"in {count:,}, {REASONS[reason]}" for reason, count in rejected.items())
    return f"{total:,} of {total + kept:,} draws were rejected and replaced: {reasons}."


def _on_rejections(rejected: Mapping[int, int], kept: int) -> list[str]:
    consequence = "So those that are kept do not fill the stated ranges evenly."
    return [f"{_in_words(rejected, kept)} {consequence} {REMEDIES[next(iter(rejected))]}"]


def _points(biology: Biology) -> dict[str, Floats]:
    points = reference_points(biology.stocks)
    return points | {"Fcrash": f_crash(biology.stocks), "SPR_MSY": spr(biology.stocks, points["FMSY"])}


def _lived(biology: Biology, data: Observations) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Some states by draw and year, and the biomass of each real index in the years of the data."""
    stocks, f = biology.stocks, biology["f"]
    gears = {name: (biology.index_weights(name), biology.future.gear(name)[1]) for name in index_names(data)}
    rows = []
    for year in Histories.of(biology, biology["deviations"]).at(f):
        [season] = year.seasons
        states = [stocks.biomass(season.numbers), year.spawning, season.numbers[:, 0].copy(), year.catch()[:, 0]]
        rows.append(states + [season.weigh_alive(*gear) for gear in gears.values()])
    biomass, spawning, recruits, catch, *seen = np.stack(rows, axis=-1)
    found = {"biomass": biomass, "spawning_biomass": spawning, "recruits": recruits, "fishing_mortality": f}
    indices = {name: values[:, -len(data.years) :] for name, values in zip(gears, seen, strict=True)}
    return found | {"harvest_rate": share(catch, biomass)}, indices


def _finals(states: Mapping[str, Floats]) -> dict[str, Floats]:
    names = {
        "SSB_final": "spawning_biomass",
        "F_final": "fishing_mortality",
        "depletion_final": "depletion",
        "SSB_final_over_SSBMSY": "b_over_bmsy",
        "F_final_over_FMSY": "h_over_hmsy",
    }
    return {name: states[state][:, -1] for name, state in names.items()}


def _age_at_first_capture(settings: LifeHistoryAssessment) -> float:
    """At the middle of the ranges. It is NaN unless a growth curve reaches a selectivity by length."""
    known = {name: middle(value) for name, value in settings.numbers().items()}
    if not settings.growth or known.get("selectivity_l50", np.inf) >= known["linf"]:
        return np.nan
    return float(known["t0"] - np.log1p(-known["selectivity_l50"] / known["linf"]) / known["k"])


def _doubts(
    settings: LifeHistoryAssessment, data: Observations, points: Mapping[str, Floats], series: list[SeriesFit]
) -> list[str]:
    doubts, past = doubts_about_msy(points, settings.max_f), settings.past
    if not doubts and past.shape in ("one-way", "random") and np.median(points["Fcrash"]) >= 0.999 * settings.max_f:
        doubts += [
            f"No F up to {settings.max_f:g} ends the stock, so that cap stands for Fcrash in the shape of the past. "
            "Check that this past is plausible, or list a shape of your own."
        ]
    if past.shape == CATCHES and not (ends(past.initial_f_over_fmsy)[1] or starts_lightly_fished(data["catch"][0])):
        doubts.append(
            f"The stock starts unfished in {data.first_year}, but the first catches are large. If fishing began "
            "earlier, add those catches, or set past.initial_f_over_fmsy."
        )
    if (age := _age_at_first_capture(settings)) < YOUNGEST_CAUGHT:
        doubts.append(
            f"Fish grow to the l50 of selectivity by the age of {max(age, 0):.1f}, but those under 1 are not "
            "simulated. So the simulated catch lacks the smallest fish, and fishing does less harm than it would. Do "
            "not rely on the results for rules that read lengths, or for size limits."
        )
    for each in series:
        if (misfit := np.sqrt(np.nanmean((each.residuals / each.sd) ** 2))) > POOR_FIT:
            doubts.append(
                f"The residuals of {each.name} are {misfit:.1f} times its error. Raise fixed_obs_sd, or check the "
                "ranges and the index's selectivity."
            )
    return doubts
