"""The abundance indices as the likelihood sees them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mse.core.arrays import Floats
from mse.core.observations import Observations
from mse.models.age_structured.settings import Indices
from mse.models.common.catch_and_indices import sampling_variance

LEAST_VARIANCE = 1e-6


@dataclass(frozen=True)
class IndexData:
    """Log values and their precisions, by replicate, index and year. Both are zero where a value is missing."""

    names: tuple[str, ...]
    power: float
    log_index: Floats
    weight: Floats
    flat_q: float  # 1 if the prior on q is flat in q, and 0 if it is flat in ln q

    @classmethod
    def of(cls, settings: Indices, names: tuple[str, ...], data: Observations, flat_q: float = 0.0) -> Self:
        years = len(data.years)
        log_index, weight = np.empty((2, data.replicates, len(names), years))
        for j, name in enumerate(names):
            values = data[name][:, :years]
            variance = np.maximum(sampling_variance(data, name) + settings.fixed_obs_sd**2, LEAST_VARIANCE)
            log_index[:, j], weight[:, j] = np.log(np.where(values > 0, values, 1)), (values > 0) / variance
        return cls(names, settings.hyperstability, log_index, weight, flat_q)

    def seen_last(self) -> str | None:
        """The index with the latest value in the first replicate, if there is any."""
        latest = [np.flatnonzero(weights).max(initial=-1) for weights in self.weight[0]]
        return self.names[np.argmax(latest)] if self.names else None

    def catchability(self, j: int, vulnerable: Floats, noise: Floats | float = 0.0) -> Floats:
        """Index j's best q for each row of `vulnerable`, moved by `noise` standard errors."""
        weight = self.weight[:, j]
        total = weight.sum(axis=1)
        ratios = self.log_index[:, j] - self.power * np.log(np.ascontiguousarray(vulnerable[:, : weight.shape[1]]))
        return np.exp(((weight * ratios).sum(axis=1) + self.flat_q) / total + noise / np.sqrt(total))
