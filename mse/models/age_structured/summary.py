"""From draws of the stock to a `Fit`, whether they were fitted here or imported."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.core.arrays import Floats
from mse.core.fit import Curve, Fan, Fit, FitSummary, SeriesFit
from mse.core.observations import Observations
from mse.inference import laplace
from mse.models.age_structured.settings import Indices
from mse.models.age_structured.stocks import Past, curve_draws
from mse.models.ages.equilibrium import f_at_spr, reference_points, spr
from mse.models.ages.quantities import STATES, relative_states, share
from mse.models.ages.stocks import Stocks
from mse.models.common.catch_and_indices import sampling_variance
from mse.models.common.index_errors import error_draws

SPR_LEVELS = (20, 30, 40)
FITTED = "fitted "  # the prefix of an index's expected values


def describe_stocks(stocks: Stocks) -> dict[str, Floats]:
    """The reference points of each draw."""
    points = reference_points(stocks)
    by_spr = {f"F_SPR{level}": f_at_spr(stocks, level / 100) for level in SPR_LEVELS}
    return points | {"SPR_MSY": spr(stocks, points["FMSY"])} | by_spr


def describe_past(past: Past, points: Mapping[str, Floats], q: Mapping[str, Floats], power: float) -> dict[str, Floats]:
    """Each draw's states and expected indices by year, and the quantities of its last year."""
    biomass = past.biomass[:, :-1]
    series = {
        "biomass": biomass,
        "spawning_biomass": past.spawning,
        "recruits": past.recruits[:, :-1],
        "fishing_mortality": past.f,
        "harvest_rate": share(past.removed, biomass),
    }
    series |= relative_states(series, points)
    finals = {"B": biomass, "SSB": past.spawning, "F": past.f}
    finals |= {name: series[name] for name in ("depletion", "biomass_depletion")}
    return {
        **{f"{name}_final": values[:, -1] for name, values in finals.items()},
        "SSB_final_over_SSBMSY": series["b_over_bmsy"][:, -1],
        "F_final_over_FMSY": series["h_over_hmsy"][:, -1],
        **{f"q_{name}": values for name, values in q.items()},
        **{name: series[name] for name in STATES},
        **{FITTED + name: values[:, None] * past.vulnerable[name] ** power for name, values in q.items()},
    }


def shortfall(past: Past, data: Observations, max_f: float) -> tuple[float, str]:
    """The share of draws that could not supply some year's catch, and the first such catch of one of them in words."""
    capped = past.f == max_f
    if not capped.any():
        return 0.0, ""
    draw, t = np.argwhere(capped)[0]
    words = (
        f"the catch of {data.years[t]} ({data['catch'][0, t]:,.6g} t), even at F = {max_f:g}: "
        f"that takes {past.removed[draw, t]:,.6g} t of a biomass of {past.biomass[draw, t]:,.6g} t"
    )
    return float(capped.any(axis=1).mean()), words


@dataclass(frozen=True)
class Summariser:
    """`derived` holds quantities by draw, and series by draw and year. For a mode, `errors` holds their log-sds."""

    settings: Indices
    data: Observations
    stocks: Stocks
    derived: Mapping[str, Floats]
    errors: Mapping[str, Floats] = field(default_factory=dict)

    def finish(self, start: Mapping[str, Floats], constants: Mapping[str, Floats], **said: Any) -> Fit:
        """The operating model needs `start` and `constants` beside the quantities. `said` joins the summary."""
        scalars = {name: values for name, values in self.derived.items() if values.ndim == 1}
        states = [name for name in self.derived if name not in scalars and not name.startswith(FITTED)]
        found = {
            "quantities": {name: laplace.interval(values, self.errors.get(name)) for name, values in scalars.items()},
            "history": {name: self._fan(name) for name in states},
            "series": [self._series(name) for name in self._indices()],
            "curves": [self._stock_and_recruits()] if states else [],
        }
        curve = curve_draws(self.stocks.curve)
        draws = {name: np.array(values) for name, values in {**scalars, **curve, **start, **self._errors()}.items()}
        return Fit(FitSummary(**(found | said)), draws, constants)

    def _indices(self) -> list[str]:
        return [name.removeprefix(FITTED) for name in self.derived if name.startswith(FITTED)]

    def _fan(self, name: str) -> Fan:
        return laplace.fan(self.data.first_year, self.derived[name], self.errors.get(name))

    def _series(self, name: str) -> SeriesFit:
        sd = np.sqrt(sampling_variance(self.data, name)[0] + self.settings.fixed_obs_sd**2)
        return SeriesFit(name=name, label=name, observed=self.data[name][0], fitted=self._fan(FITTED + name), sd=sd)

    def _errors(self) -> dict[str, Floats]:
        """What each index's future rests on."""
        draws: dict[str, Floats] = {}
        for name in self._indices():
            fitted = self.derived[FITTED + name]
            draws |= error_draws(name, np.log(self.data[name] / fitted))
            draws[f"added_variance_{name}"] = np.full(len(fitted), self.settings.fixed_obs_sd**2)
            draws[f"last_expected_{name}"] = fitted[:, -1]
        return draws

    def _stock_and_recruits(self) -> Curve:
        spawning, recruits = (np.median(self.derived[name], axis=0) for name in ("spawning_biomass", "recruits"))
        grid = np.linspace(0, max(spawning.max(), np.median(self.derived["SSB0"])), 51)
        line = np.median(self.stocks.recruits(grid[:, None]), axis=1)
        return Curve(
            title="Stock and recruitment: the mean curve, and median estimates",
            x_label="Spawning biomass ({units})",
            y_label="Recruits a year later (fish)",
            points=(spawning[:-1].tolist(), recruits[1:].tolist()),
            line=(grid.tolist(), line.tolist()),
        )
