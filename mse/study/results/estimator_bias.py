"""How far a procedure's estimates of biomass lie from the truth."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.core.arrays import Floats
from mse.core.trajectories import ESTIMATE
from mse.performance import reductions
from mse.performance.measure import Measure
from mse.performance.rounding import rounded
from mse.performance.sample import Sample, pool_weights
from mse.study.results.pools import Scope, headline
from mse.study.results.read import Archive
from mse.study.results.schema import Inputs
from mse.study.workspace.stock_file import stock_label

if TYPE_CHECKING:
    import pandas as pd

ESTIMATE_OVER_TRUTH = "estimate_over_truth"
LOWEST, HIGHEST = 0.75, 1.33  # beyond which a run warns


def estimate_over_truth(archive: Archive, procedure: str, scope: Scope, samples: Sequence[Sample]) -> Measure | None:
    """The median, over replicates and decisions, of estimated over true biomass. None if nothing estimated it."""
    if ESTIMATE + "biomass" not in archive.names:
        return None
    ratios = np.stack([_ratios(archive, stock.label, procedure) for stock in scope.stocks])
    weights = pool_weights(samples)
    if np.isnan(ratios[weights > 0]).all():
        return None
    return Measure(*reductions.quantile(ratios, weights, 0.5), [sample.origin for sample in samples])


def _ratios(archive: Archive, stock: str, procedure: str) -> Floats:
    """By replicate and step. It is NaN where no decision was due, the fit failed, or no fish were left."""
    estimated, true = archive.read(stock, procedure, ESTIMATE + "biomass"), archive.before(stock, procedure, "biomass")
    return np.divide(estimated, true, out=np.full(true.shape, np.nan), where=true > 0)


def bias_rows(inputs: Inputs, summary: "pd.DataFrame") -> "pd.DataFrame":
    """The summary's rows of it. There are none if the scenario has a statistic of its own by that name."""
    return summary[(summary.statistic == ESTIMATE_OVER_TRUTH) & (ESTIMATE_OVER_TRUTH not in inputs.statistics)]


def furthest(rows: "pd.DataFrame") -> Any:
    """The row whose ratio is the most times above or below 1."""
    return max(rows.itertuples(), key=lambda row: max(row.value, 1 / row.value) if row.value > 0 else np.inf)


def times_the_truth(row: Any) -> str:
    return rounded(row.value, max(row.mc_se, 0.02))


def bias_warnings(inputs: Inputs, summary: "pd.DataFrame", labels: Mapping[str, str]) -> Iterator[str]:
    """One for each procedure whose estimator is far out: on the reference set, or else on some operating model."""
    rows = bias_rows(inputs, summary)
    far = rows[~rows.value.between(LOWEST, HIGHEST)]
    for name, own in far.groupby("procedure", sort=False):
        overall = headline(inputs).rows(own)
        row = furthest(overall if len(overall) else own)
        where = "the reference set" if len(overall) else stock_label(row.operating_model, row.variant)
        if not len(overall) and len(own) > 1:
            where += f", the worst of {len(own)} operating models"
        yield (
            f"{labels[name]}: its estimator sees {times_the_truth(row)} times the true biomass on "
            f"{where} ({ESTIMATE_OVER_TRUTH}, outside {LOWEST} to {HIGHEST}). Its risk and catch include that bias. "
            "Unless you meant to test it, check that the estimator and the operating model agree on scale."
        )
