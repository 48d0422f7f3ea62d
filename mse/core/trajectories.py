"""Simulated arrays, each with the names of its dimensions."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.core.series import Axis

REPLICATE, STEP = "replicate", "step"

# The prefixes of the names of trajectories that are not true quantities.
ESTIMATE, OBSERVED, RESIDUAL, INITIAL = "estimate/", "observed/", "residual/", "initial/"
OPENING_ADVICE = "opening_advice"  # the limit in force before the first step


def dimensions_of(*leading: str, axis: Axis | None) -> tuple[str, ...]:
    return (*leading, axis.name) if axis else leading


@dataclass(frozen=True, eq=False)
class Trajectories(Mapping[str, NDArray[Any]]):
    """What some replicates went through. An array is by replicate first, unless all replicates share it."""

    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)
    dimensions: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.arrays)

    def __len__(self) -> int:
        return len(self.arrays)

    def add(self, name: str, values: NDArray[Any], dimensions: tuple[str, ...]) -> None:
        self.arrays[name], self.dimensions[name] = values, dimensions

    def is_shared(self, name: str) -> bool:
        return REPLICATE not in self.dimensions[name]

    def only(self, names: Collection[str]) -> "Trajectories":
        kept = [name for name in self if name in names]
        return Trajectories({name: self[name] for name in kept}, {name: self.dimensions[name] for name in kept})

    def rows(self, replicates: slice) -> "Trajectories":
        arrays = {name: values if self.is_shared(name) else values[replicates] for name, values in self.arrays.items()}
        return Trajectories(arrays, self.dimensions)

    @classmethod
    def joined(cls, parts: Sequence["Trajectories"]) -> "Trajectories":
        """Consecutive blocks of replicates as one."""
        first = parts[0]
        arrays = {
            name: values if first.is_shared(name) else np.concatenate([part[name] for part in parts])
            for name, values in first.arrays.items()
        }
        return cls(arrays, first.dimensions)
