"""A file in `procedures/`, on its way to a resolved procedure."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mse.control.procedure import Procedure, build_procedure
from mse.core.errors import InputError, located
from mse.core.fit import Fit
from mse.core.management import Context
from mse.core.model import Model
from mse.core.observations import Observations
from mse.core.progress import log
from mse.core.settings import NonNegative, Settings, parse, read_toml
from mse.study.workspace.stock_file import StockVariant
from mse.study.workspace.variants import override, with_key

Fitter = Callable[[Model, Observations], Fit]
TIED_TO_THE_LAST_YEAR = ("import", "cmsy")  # methods of assessment that cannot be repeated on fewer years


class _Provenance(Settings):
    tuned_on: dict[str, NonNegative]


@dataclass(frozen=True)
class Candidate:
    """A procedure as written, but with any `estimator.assessment` spelt out. `source` is the stock that it named."""

    name: str
    file: Path
    table: Mapping[str, Any]
    source: StockVariant | None = None
    tuned_on: Mapping[str, float] = field(default_factory=dict)  # the `levels` of the stock, in a tuned file

    @classmethod
    def read(cls, file: Path, find_stock: Callable[[str, Path], StockVariant]) -> "Candidate":
        table, source = read_toml(file), None
        name, estimator = table.pop("name", file.stem), table.get("estimator")
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise InputError("is not a line of text", 'Write name = "...".', file=file, place="name")
        tuned_on = parse(_Provenance, {"tuned_on": table.pop("tuned_on", {})}, file).tuned_on
        if isinstance(estimator, dict) and "assessment" in estimator:
            with located(file, "estimator.assessment"):
                source = find_stock(str(estimator.pop("assessment")), file.parent)
                if source.model.refit is None:
                    raise InputError(f"the {source.model.model} family cannot be refitted", "Choose another estimator.")
            with located(file, "estimator"):
                settings = source.model.estimator_settings(source.data)
                table["estimator"] = override(settings, settings, estimator)
        procedure = build_procedure(table, file)
        if procedure.lag > 1 and (procedure.rule.decisions or 1) > 1:
            log.warning(
                f"{file}: a lag above 1 withholds the season's own survey, so the second decision learns nothing."
            )
        return cls(name, file, table, source, tuned_on)

    def having(self, values: Mapping[str, Any]) -> "Candidate":
        """The same, with some dotted keys set."""
        table = self.table
        for key, value in values.items():
            table = with_key(table, key, value)
        return replace(self, table=table)

    def resolve(self, stock: StockVariant, fitter: Fitter | None, agreed: Sequence[float] = ()) -> Procedure:
        """The procedure that manages `stock`. With no `fitter` it is good only for checks.

        Its defaults come from the base case alone, and from the data before its `first_year`. Those that are measured
        on the data use only what its first decision may see.
        """
        written = build_procedure(self.table, self.file)
        written = written.but(agreed=tuple(agreed)) if agreed else written
        then = stock.before(written.first_year)
        withheld = written.withheld_years(then.seen.last_year)

        def as_first_seen(assessed: StockVariant) -> StockVariant:
            if getattr(assessed.model.assessment, "method", None) in TIED_TO_THE_LAST_YEAR:
                return assessed.before(written.first_year)
            return assessed.before(then.seen.last_year + 1 - withheld)

        def fitted(names: Sequence[str], otherwise: Model | None) -> list[float]:
            if fitter is None:
                return [1.0] * len(names)
            assessed, known = as_first_seen(self.source or stock.base_case()), {}
            if self.source or otherwise is None or otherwise.model == assessed.model.model:
                known = fitter(assessed.model, assessed.data).summary.quantities
            if otherwise is not None and not known.keys() >= set(names):
                real = then.before(then.seen.last_year + 1 - withheld).real
                known = fitter(otherwise, otherwise.true_history(real)).summary.quantities
            if lacking := [name for name in names if name not in known]:
                raise InputError(f"the fit has no {lacking[0]} to use as a default", "Give it.", place="estimator")
            return [known[name].estimate for name in names]

        with located(self.file):
            procedure = written.resolve(Context(then.base, then.seen, fitted, withheld))
            procedure.check(stock.base, stock.seen, stock.name)
            if agreed and procedure.first_year != stock.seen.last_year + 1:
                cause = f"is {procedure.first_year}, so the scenario's agreed limits would not be its first"
                raise InputError(cause, "List the limits since then in this file's own `agreed`.", place="first_year")
        return procedure
