"""The assessment under diagnosis, and how it is fitted again."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from mse.core.fit import Fit
from mse.core.management import Context, Estimator
from mse.core.model import ByAge, Model, Remark
from mse.core.observations import Observations
from mse.core.settings import parse
from mse.study.cache.fits import FitCache
from mse.study.cache.keys import fit_key
from mse.study.running.executor import Executor
from mse.study.running.failure import Failure
from mse.study.workspace.overrides import flatten
from mse.study.workspace.stock_file import StockVariant

NOTHING_TO_REFIT = "the assessment was imported, so it cannot be fitted again here. Ask the program that made it"
FAILED = "Failed: "

Outcome = Fit | Failure


def method_of(model: Model) -> str | None:
    """The `method` of an `[assessment]`, where the family has more than one."""
    return getattr(model.assessment, "method", None)


@dataclass(frozen=True)
class Subject:
    """A stock and its own fit. Unless `own_method`, a posterior is refitted at its mode."""

    stock: StockVariant
    fit: Fit
    cache: FitCache
    workers: int | None = None
    own_method: bool = False

    @property
    def imported(self) -> bool:
        return self.stock.model.is_imported()

    @cached_property
    def fits_indices(self) -> bool:
        """False for a method that reads catches alone, though its fit may still be set beside the indices."""
        model, data = self.stock.model, self.stock.data
        return self.imported or model.refit is None or bool(self.estimator(model, data).needs().series)

    @cached_property
    def by_age(self) -> ByAge | None:
        return self.stock.model.by_age(self.fit, self.stock.data)

    @cached_property
    def model(self) -> Model:
        """The stock's settings, as they are refitted."""
        return self.for_refits(self.stock.model, self.stock.data)

    @cached_property
    def reference(self) -> Fit:
        """The fit of all the data by the method of the refits, with which they are compared."""
        return self.cache(self.model, self.stock.data)

    @property
    def basis(self) -> str:
        """The method of the refits, in words."""
        if method_of(self.model) != "mode":
            return f"Each refit is by the stock's own method: {self.fit.summary.method}."
        before, after = (dict(flatten(each.assessment.as_table())) for each in (self.stock.model, self.model))
        held = [f"{key} = {_brief(value)}" for key, value in after.items() if key not in before]
        text = "Each refit is at its mode, and is compared with the mode for all the real data."
        return text + (f" Held at the values of the stock's own fit: {'; '.join(held)}." if held else "")

    def estimator(self, model: Model, data: Observations) -> Estimator:
        """A model's assessment as the closed loop would use it, on data that already hold the true catches."""
        assert model.refit

        def fitted(names: Sequence[str], otherwise: Model | None) -> list[float]:
            known = self.fit.summary.quantities
            if otherwise is not None and not known.keys() >= set(names):
                known = self.cache(otherwise, data).summary.quantities
            return [known[name].estimate for name in names]

        settings = model.estimator_settings(data) | {"catch_multiplier": 1}
        return parse(model.refit, settings).resolve(Context(model, data, fitted))

    def for_refits(self, model: Model, data: Observations) -> Model:
        """A model at its mode, with whatever its estimator holds fixed in the closed loop, such as variances."""
        method = method_of(model)
        if method not in ("sample", "mode") or (method == "sample" and self.own_method):
            return model
        unset = {key for key, value in model.assessment if value is None}
        held = {key: value for key, value in self.estimator(model, data) if key in unset} if model.refit else {}
        return model.but(assessment=model.assessment.but(**held, method="mode"))

    def refit(self, wanted: Sequence[tuple[Model, Observations]]) -> Iterator[Outcome]:
        """Each fit in turn, or why it failed. Only posteriors are slow enough to earn a place in the cache."""
        with ExitStack() as stack:
            cache, workers = self.cache, self.workers
            if not any(method_of(model) == "sample" for model, _ in wanted):
                cache, workers = FitCache(Path(stack.enter_context(TemporaryDirectory()))), workers or 1
            failures = Executor(workers).fit(cache, wanted)
            yield from (failures.get(fit_key(*each)) or cache(*each) for each in wanted)

    def fit_warnings(self, outcomes: Mapping[str, Outcome], preposition: str) -> list[Remark]:
        """Every fit that failed, and those with a warning of their own. The preposition joins "the fit" to a name."""
        failed = {name: each.message for name, each in outcomes.items() if isinstance(each, Failure)}
        remarks = [Remark(f"The fit {preposition} {name} failed: {cause}", True) for name, cause in failed.items()]
        known = ("", note(self.fit))
        warned = {name: note(each) for name, each in outcomes.items() if name not in failed and note(each) not in known}
        if warned:
            name, text = next(iter(warned.items()))
            count = f"{len(warned)} of the {len(outcomes)} fits gave a new warning."
            remarks.append(Remark(f"{count} The fit {preposition} {name}: {text}", True))
        return remarks


def note(outcome: Outcome) -> str:
    """Why a fit failed, or what it warned of."""
    return FAILED + outcome.message if isinstance(outcome, Failure) else " ".join(outcome.summary.warnings)


def _brief(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_brief, value))
    return f"{value:.3g}" if isinstance(value, float) else str(value)
