"""The whole search, for any number of parameters."""

import numpy as np

from mse.study.tuning.explore import explore
from mse.study.tuning.line import Found, search_line
from mse.study.tuning.outcome import Evaluate

MOST_CHOICES = 2000  # with more, a whole number is searched as if it were continuous


def search(evaluate: Evaluate, parameters: int, replicates: int, choices: int | None = None) -> Found:
    """The best feasible point of the unit cube. A lone parameter may have only so many evenly spaced `choices`."""
    if parameters > 1:
        return search_line(evaluate, explore(evaluate, parameters, replicates), replicates)
    stops = np.linspace(0, 1, choices) if choices and choices <= MOST_CHOICES else None
    return search_line(evaluate, lambda at: np.array([at]), replicates, stops)
