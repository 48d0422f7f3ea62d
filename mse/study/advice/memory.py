"""A rule's memory as JSON, and back again with the same types."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mse.core.errors import InputError
from mse.core.settings import read_text

_TAGS = {"$array", "$float", "$pairs", "$tuple"}  # for what JSON has no form of
_REMEDY = "Name a file that `mse advise --json` printed, or one that holds the memory as a JSON object."


@dataclass(frozen=True)
class Memory:
    """What a rule kept `after` some year's decision: by default the one before that being made."""

    values: dict[str, Any]
    after: tuple[int, int] | None = None

    @classmethod
    def read(cls, file: Path) -> "Memory":
        """From an earlier advice's JSON, or from a JSON object that is the memory itself."""
        try:
            document, after = json.loads(read_text(file)), None
            if isinstance(document, dict) and {"year", "decision", "memory"} <= document.keys():
                document, after = document["memory"], (int(document["year"]), int(document["decision"]))
            values = decode(document)
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
            raise InputError(f"is not a rule's memory ({error})", _REMEDY, file=file) from None
        if not isinstance(values, dict):
            raise InputError("holds no memory", _REMEDY, file=file)
        return cls(values, after)

    def first_use(self, moments: Sequence[tuple[int, int]], interval: int) -> tuple[int, int]:
        """The decision, among those to be made, that starts from this memory."""
        if self.after is None:
            return moments[-1]
        year = self.after[0]
        if self.after >= moments[-1]:
            cause = f"the memory is already that after the decision for {year}, which would then count twice"
            raise InputError(cause, "Give the memory of an earlier decision.")
        if year < moments[0][0] - interval:
            cause = f"the memory is of {year}, and the decisions from then until {moments[0][0]} would be left out"
            raise InputError(cause, "Give a later memory, or the procedure's first_year.")
        return next(moment for moment in moments if moment > self.after)


def encode(value: Any) -> Any:
    """Raises TypeError for anything but numbers, text, arrays, and lists, tuples and dicts of those."""
    if type(value) is np.ndarray and value.dtype.kind in "biuf":
        return {"$array": encode(value.tolist()), "dtype": value.dtype.name, "shape": list(value.shape)}
    if isinstance(value, np.bool_ | np.integer | np.floating):
        return encode(float(value) if isinstance(value, np.floating) else value.item())
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": str(value)}
    if isinstance(value, dict):
        if all(isinstance(key, str) and key not in _TAGS for key in value):
            return {key: encode(each) for key, each in value.items()}
        return {"$pairs": [[encode(key), encode(each)] for key, each in value.items()]}
    if type(value) is tuple:
        return {"$tuple": encode(list(value))}
    if isinstance(value, list):
        return [encode(each) for each in value]
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(f"JSON cannot hold a {type(value).__name__}")


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return [decode(each) for each in value]
    if not isinstance(value, Mapping):
        return value
    if "$array" in value:
        array = np.array(decode(value["$array"]), dtype=_number_type(value.get("dtype", "float64")))
        return array.reshape(value.get("shape", array.shape))
    if "$float" in value:
        return float(value["$float"])
    if "$pairs" in value:
        return dict(decode(value["$pairs"]))
    if "$tuple" in value:
        return tuple(decode(value["$tuple"]))
    return {key: decode(each) for key, each in value.items()}


def _number_type(name: str) -> np.dtype[Any]:
    if (dtype := np.dtype(name)).kind not in "biuf":
        raise ValueError(f"{name!r:.40} is not a type of number")
    return dtype
