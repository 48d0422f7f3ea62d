"""Families, estimators and rules are found by entry point, and imported only when they are named."""

from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Generic, TypeVar

from mse.core.errors import InputError, suggest
from mse.core.management import Estimator, Rule
from mse.core.model import Model

T = TypeVar("T")


@cache
def _installed(group: str) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=group)}


@dataclass(frozen=True)
class Registry(Generic[T]):
    """The classes of one entry-point group."""

    group: str
    noun: str

    def names(self) -> list[str]:
        return sorted(_installed(self.group))

    def load(self, name: object, place: str = "") -> type[T]:
        """The class called `name`, which the user wrote at the key `place`."""
        if name is None:
            raise InputError("is missing", suggest("", self.names()), place=place)
        if not isinstance(name, str) or name not in _installed(self.group):
            raise InputError(f"there is no {self.noun} {name!r:.60}", suggest(str(name), self.names()), place=place)
        return _installed(self.group)[name].load()


FAMILIES: Registry[Model] = Registry("mse.families", "model family")
ESTIMATORS: Registry[Estimator] = Registry("mse.estimators", "estimator")
RULES: Registry[Rule] = Registry("mse.rules", "rule")
