"""The cache of fits: safe against two runs at once, and against interruption."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mse.core.errors import MseError
from mse.core.files import replacing
from mse.core.fit import Fit, FitSummary
from mse.core.model import Model
from mse.core.observations import Observations
from mse.core.progress import working
from mse.study.cache.keys import fit_key

KEPT_IN_MEMORY = 4


class FitCache:
    """A folder with a file for each fit, named by its key."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._recent: dict[str, Fit] = {}

    def __call__(self, model: Model, data: Observations) -> Fit:
        """The stored fit, made first if need be. A second process that wants the same one waits for it."""
        from filelock import FileLock
        from threadpoolctl import threadpool_limits

        key = fit_key(model, data)
        fit = self._recent.get(key) or self.load(key)
        if fit is None:
            self.folder.mkdir(parents=True, exist_ok=True)
            with working(f"Fitting the {model.model} model"), FileLock(self.folder / f"{key}.lock"):
                if (fit := self.load(key)) is None:
                    with threadpool_limits(1):  # so that rounding does not depend on the number of cores
                        self._save(key, fit := model.fit(data))
        self._recent = dict([*self._recent.items()][-KEPT_IN_MEMORY:]) | {key: fit}
        return fit

    def holds(self, model: Model, data: Observations) -> bool:
        return (self.folder / f"{fit_key(model, data)}.npz").is_file()

    def _save(self, key: str, fit: Fit) -> None:
        summary = fit.summary
        if broken := [name for name, value in summary.quantities.items() if not np.isfinite(value.estimate)]:
            raise MseError(f"The fit gave no finite {broken[0]}. Check that the priors are on the scale of the data.")
        arrays: dict[str, Any] = {"summary": np.frombuffer(summary.model_dump_json().encode(), np.uint8)}
        for part, values in (("draws", fit.draws), ("constants", fit.constants)):
            arrays |= {f"{part}_{i}": each for i, each in enumerate(values.values())} | {part: np.array([*values], str)}
        with replacing(self.folder / f"{key}.npz") as temporary:
            np.savez(temporary, cycle=fit.cycle, **arrays)

    def load(self, key: str) -> Fit | None:
        """A stored fit, or None if its file is absent or damaged."""
        try:
            with (self.folder / f"{key}.npz").open("rb") as opened, np.load(opened) as file:
                summary = FitSummary.model_validate_json(file["summary"].tobytes())
                return Fit(summary, _part(file, "draws"), _part(file, "constants"), bool(file["cycle"]))
        except Exception:  # damage shows in the zip reader's errors, NumPy's, and even the tokenizer's
            return None


def _part(file: Mapping[str, Any], part: str) -> dict[str, Any]:
    return {str(name): file[f"{part}_{i}"] for i, name in enumerate(file[part])}
