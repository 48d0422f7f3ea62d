"""The trial of a trend in natural mortality, for every family that has one."""

import numpy as np

from mse.core.future import Future, Trend

MOST_M_CHANGE = 1000.0  # a trend stops at this factor on M, up or down


class MortalityFuture(Future):
    """The `[future]` settings of a family with natural mortality."""

    m_trend: Trend = 0

    def mortality_factor(self, year: int, first_year: int) -> float:
        """The factor on M in `year`, when step 1 is `first_year`. Before that it is 1."""
        log_factor, most = max(year - first_year + 1, 0) * np.log1p(self.m_trend), np.log(MOST_M_CHANGE)
        return float(np.exp(np.clip(log_factor, -most, most)))
