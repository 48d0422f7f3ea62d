"""All that another package needs to add a model family, an estimator or a rule: see docs/extending.md."""

from mse.core.fit import Fan, Fit, FitSummary, Interval, SeriesFit
from mse.core.future import Future
from mse.core.management import Context, Estimate, Estimator, Needs, Now, Refit, Rule
from mse.core.model import Assessment, Conditioning, Demand, Model, Remark, State, Step
from mse.core.observations import Observations
from mse.models.surveys import Survey

__all__ = [
    "Assessment",
    "Conditioning",
    "Context",
    "Demand",
    "Estimate",
    "Estimator",
    "Fan",
    "Fit",
    "FitSummary",
    "Future",
    "Interval",
    "Model",
    "Needs",
    "Now",
    "Observations",
    "Refit",
    "Remark",
    "Rule",
    "SeriesFit",
    "State",
    "Step",
    "Survey",
]
