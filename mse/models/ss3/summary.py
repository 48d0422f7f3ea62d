"""What is said of an import: its quantities, its agreement with SS3, and its doubts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.core.fit import Comparison, Curve, Fan, FitSummary, Interval, SeriesFit
from mse.models.ages.equilibrium import highest_f
from mse.models.ages.recruitment import recruits
from mse.models.ss3.agreement import doubts
from mse.models.ss3.conditioning import Conditioned
from mse.models.ss3.draws import FITTED, Draws
from mse.models.ss3.meanings import PROXY_LABELS, SPAWNING_OUTPUT
from mse.models.ss3.population import BENCHMARK
from mse.models.ss3.records import Records
from mse.models.ss3.reference_points import OVERALL_FMSY
from mse.models.ss3.replay import stocks_in
from mse.models.ss3.run import Run
from mse.models.ss3.settings import CAP

PARAMETERS = ("R0", "steepness", "M_ratio", "depletion_final")
USUAL_RECRUITMENT = (0.7, 1.4)  # of the last ten years, over the curve's
MOST_WARNINGS = 10  # of several runs


class Findings(NamedTuple):
    """Of one run, at its estimate."""

    agreement: list[Comparison]
    diagnostics: dict[str, float]
    warnings: list[str]
    proxy: float | None
    curve: Curve

    @classmethod
    def of(cls, run: Run, estimate: Conditioned, agreement: list[Comparison]) -> "Findings":
        recruitment = run.estimates.recruitment
        diagnostics = {
            "recruitment_sd": recruitment.sd,
            "recruitment_autocorrelation": recruitment.autocorrelation,
            "recent_recruitment": recruitment.recent(run.years),
        }
        warnings = [*doubts(agreement), *run.warnings, *_warnings(run, estimate)]
        return cls(agreement, diagnostics, warnings, estimate.proxy, _stock_and_recruits(estimate))


def summarise(
    findings: dict[str, Findings], draws: Draws, centre: Draws, records: Records, method: str, effective_draws: float
) -> FitSummary:
    """`findings` are by the folder of each run. Estimates are the medians of `centre`."""
    first_year, runs = records.structure.years[0], list(findings.values())
    agreement = _worst(findings)
    proxies = [run.proxy for run in runs if run.proxy]
    if proxies:
        method += f"; MSY is a proxy, at an SPR of {np.median(proxies):.3g}"
    diagnostics: dict[str, bool | int | float] = {each.name: each.difference for each in agreement}
    diagnostics |= {name: float(np.median([run.diagnostics[name] for run in runs])) for name in runs[0].diagnostics}
    fans = {name: Fan.of(first_year, values) for name, values in draws.by_year.items()}
    return FitSummary(
        method=method,
        quantities={
            name: _interval(values, centre.quantities.get(name, np.ones(1)))
            for name, values in draws.quantities.items()
        },
        diagnostics=diagnostics | {"msy_is_proxy": bool(proxies)},
        effective_draws=effective_draws,
        parameters=[name for name in PARAMETERS if name in draws.quantities],
        history={name: fan for name, fan in fans.items() if not name.startswith(FITTED)},
        series=[
            SeriesFit(name=name, label=name, observed=index.observed, fitted=fans[FITTED + name], sd=index.errors)
            for name, index in records.indices.items()
        ],
        curves=[runs[0].curve],
        warnings=_all_warnings(findings),
        agreement=agreement,
        labels=PROXY_LABELS if proxies else {},
    )


def _interval(draws: Floats, centre: Floats) -> Interval:
    return Interval.of(draws).model_copy(update={"estimate": float(np.median(centre))})


def _worst(findings: dict[str, Findings]) -> list[Comparison]:
    worst: dict[str, Comparison] = {}
    for folder, run in findings.items():
        for each in run.agreement:
            if each.name not in worst or each.difference > worst[each.name].difference:
                where = each.where if len(findings) == 1 else f"{each.where}, in {folder}"
                worst[each.name] = each.model_copy(update={"where": where})
    return list(worst.values())


def _all_warnings(findings: dict[str, Findings]) -> list[str]:
    """One that only some runs have names its run."""
    everywhere = [text for text in next(iter(findings.values())).warnings if _in_all(text, list(findings.values()))]
    some = [f"{name}: {text}" for name, run in findings.items() for text in run.warnings if text not in everywhere]
    more = [f"The runs have {len(some) - MOST_WARNINGS} more such warnings."] if len(some) > MOST_WARNINGS else []
    return [*everywhere, *some[:MOST_WARNINGS], *more]


def _in_all(text: str, runs: Sequence[Findings]) -> bool:
    return all(text in run.warnings for run in runs)


def _warnings(run: Run, estimate: Conditioned) -> list[str]:
    warnings, recent = [], run.estimates.recruitment.recent(run.years)
    if not USUAL_RECRUITMENT[0] <= recent <= USUAL_RECRUITMENT[1]:
        warnings.append(
            f"The recruits of the last ten years were {recent:.2f} times the curve's, but the future follows the "
            f"curve. Try a variant with future.productivity = {{ factor = {recent:.2f} }}."
        )
    if (months := 12 * run.durations.sum()) < 11.9:
        warnings.append(
            f"A year of this model lasts {months:.3g} months. Every year, lag, limit and risk here is of such a step."
        )
    if not run.estimates.has_benchmarks:
        warnings.append("SS3 worked out no reference points. Ours rest on the last year, and could not be checked.")
        cap = highest_f(stocks_in(run, BENCHMARK, estimate.curve, cap=CAP))[0]
        if estimate.points[OVERALL_FMSY][0] > 0.999 * cap:
            warnings.append("The equilibrium catch still rises at the cap on F, so FMSY is only that cap.")
    return warnings


def _stock_and_recruits(estimate: Conditioned) -> Curve:
    spawning, born = estimate.history["spawning_biomass"][0], estimate.history["recruits"][0]
    grid = np.linspace(0, max(spawning.max(), estimate.curve.ssb0[0]), 51)
    return Curve(
        title="Stock and recruitment: the mean curve",
        x_label=SPAWNING_OUTPUT,
        y_label="Recruits (thousands)",
        points=(spawning.tolist(), born.tolist()),
        line=(grid.tolist(), (recruits(estimate.curve, grid) * np.ones(grid.size)).tolist()),
    )
