"""All that another package needs to add a model family, an estimator or a rule: see docs/extending.md."""

from mse.core.controls import Controls, Demand
from mse.core.fit import Fan, Fit, FitSummary, Interval, SeriesFit
from mse.core.forecast import EstimatedStock, Forecast
from mse.core.future import Future
from mse.core.management import Assessed, Context, Estimate, Estimator, ForecastingEstimator, Needs, Now, Refit, Rule
from mse.core.model import Assessment, Conditioning, Model, Remark, State, Step
from mse.core.observations import Observations
from mse.core.series import Axis, Series
from mse.models.common.surveys import Survey

__all__ = [
    "Assessed",
    "Assessment",
    "Axis",
    "Conditioning",
    "Context",
    "Controls",
    "Demand",
    "Estimate",
    "EstimatedStock",
    "Estimator",
    "Fan",
    "Fit",
    "FitSummary",
    "Forecast",
    "ForecastingEstimator",
    "Future",
    "Interval",
    "Model",
    "Needs",
    "Now",
    "Observations",
    "Refit",
    "Remark",
    "Rule",
    "Series",
    "SeriesFit",
    "State",
    "Step",
    "Survey",
]
