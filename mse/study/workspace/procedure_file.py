"""A file in `procedures/`, on its way to a resolved procedure."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from mse.control.procedure import Procedure, build_procedure
from mse.core.errors import InputError, located, suggest
from mse.core.fit import Fit
from mse.core.lengths import MEAN_LENGTH_ERROR
from mse.core.management import Context
from mse.core.model import Model
from mse.core.observations import Observations
from mse.core.progress import log
from mse.core.settings import NonNegative, Settings, parse
from mse.core.tables.cells import key as name_key
from mse.study.workspace.grids import grid_cells
from mse.study.workspace.overrides import override, with_key
from mse.study.workspace.stock_file import StockVariant
from mse.study.workspace.supported import how_to_simulate_lengths
from mse.study.workspace.variants import BASE

Fitter = Callable[[Model, Observations], Fit]
FindStock = Callable[[str, Path], StockVariant]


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
    label: str | None = None
    grid: str = ""  # the procedure of whose grid it is a cell
    levels: Mapping[str, float | str] = field(default_factory=dict)  # on each axis of that grid

    @classmethod
    def of(cls, file: Path, written: Mapping[str, Any], find_stock: FindStock) -> "Candidate":
        """From the table of a file, without its grid."""
        table, source = copy.deepcopy(dict(written)), None
        name, label, estimator = table.pop("name", file.stem), table.pop("label", None), table.get("estimator")
        for key, text in (("name", name), ("label", name if label is None else label)):
            if not isinstance(text, str) or not text.strip() or not text.isprintable():
                raise InputError("is not a line of text", f'Write {key} = "...".', file=file, place=key)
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
        return cls(name, file, table, source, tuned_on, label)

    def having(self, values: Mapping[str, Any]) -> "Candidate":
        """The same, with some dotted keys set."""
        table = self.table
        for key, value in values.items():
            table = with_key(table, key, value)
        return replace(self, table=table)

    def _table_for(self, stock: StockVariant) -> Mapping[str, Any]:
        """An estimator that comes from another stock's file may spell this stock's indices in another letter case."""
        if self.source is None:
            return self.table
        ours = {name_key(name): name for name in stock.base.indices(stock.real)}
        theirs = self.source.model.indices(self.source.data)
        spellings = {name: ours[name_key(name)] for name in theirs if name not in stock.real and name_key(name) in ours}
        return {**self.table, "estimator": _respelt(self.table["estimator"], spellings)}

    def resolve(
        self,
        stock: StockVariant,
        fitter: Fitter | None,
        agreed: Sequence[float] = (),
        known_catches: Sequence[float] = (),
    ) -> Procedure:
        """The procedure that manages `stock`. With no `fitter` it is good only for checks.

        Its defaults come from the base case alone, and from the data before its `first_year`. Those that are measured
        on the data use only what its first decision may see.
        """
        written = build_procedure(self._table_for(stock), self.file)
        written = written.but(agreed=tuple(agreed)) if agreed else written
        last_year = stock.seen.last_year
        if known_catches:
            written = written.after_known_catches(last_year, known_catches)
        elif own := list(takewhile(written.known_catches.__contains__, count(last_year + 1))):
            timed = written.after_known_catches(last_year, [written.known_catches[year] for year in own])
            written = timed.but(known_catches=written.known_catches)
        then = stock.before(written.first_year)
        withheld = written.withheld_years(then.seen.last_year)

        def as_first_seen(assessed: StockVariant) -> StockVariant:
            if assessed.model.is_imported() or getattr(assessed.model.assessment, "method", None) == "cmsy":
                return assessed.before(written.first_year)  # these cannot be repeated on fewer years
            return assessed.before(then.seen.last_year + 1 - withheld)

        def fitted(names: Sequence[str], otherwise: Model | None) -> list[float]:
            if fitter is None:
                return [1.0] * len(names)
            assessed, known = as_first_seen(self.source or stock.base_case()), {}
            if self.source or otherwise is None or otherwise.model == assessed.model.model:
                quantities = fitter(assessed.model, assessed.data).summary.quantities
                in_any_case = {name_key(name): value for name, value in quantities.items()}
                known = {
                    name: in_any_case[name_key(name)] for name in names if name_key(name) in in_any_case
                } | quantities
            if otherwise is not None and not known.keys() >= set(names):
                real = then.before(then.seen.last_year + 1 - withheld).real
                ahead = [name for name in real if real.delay(name) < real.delay("catch")]
                real = real.delayed(dict.fromkeys(ahead, real.delay("catch")))  # so its history ends with the catch
                known = fitter(otherwise, otherwise.true_history(real)).summary.quantities
            if lacking := [name for name in names if name not in known]:
                raise InputError(f"the fit has no {lacking[0]} to use as a default", "Give it.", place="estimator")
            return [known[name].estimate for name in names]

        with located(self.file):
            procedure = written.resolve(Context(then.base, written.timed(then.seen), fitted, withheld))
            procedure.check(stock.base, stock.seen, stock.name)
            first_decision = (procedure.first_year or 0) + len(procedure.agreed)
            if decided := [year for year in procedure.known_catches if year >= first_decision and year > last_year]:
                cause = f"its first decision is for {first_decision}, but the catch of {decided[0]} is said to be known"
                raise InputError(cause, "Known catches are of the years before the first decision.", place="first_year")
            if agreed and procedure.first_year != stock.seen.last_year + 1:
                cause = f"is {procedure.first_year}, so the scenario's agreed limits would not be its first"
                raise InputError(cause, "List the limits since then in this file's own `agreed`.", place="first_year")
        return procedure


def check_lengths_go_on(procedure: Procedure, stock: StockVariant, file: Path) -> None:
    """Refuse to simulate a procedure that reads lengths, where the real ones would be its last."""
    if procedure.reads_lengths and MEAN_LENGTH_ERROR not in stock.real and stock.base.length_table():
        cause = f"reads lengths, which {stock.name} does not simulate"
        raise InputError(cause, f"It can give advice, but a run needs {how_to_simulate_lengths(stock)}.", file=file)


def _respelt(value: Any, spellings: Mapping[str, str]) -> Any:
    if isinstance(value, Mapping):
        return {spellings.get(key, key): _respelt(each, spellings) for key, each in value.items()}
    if isinstance(value, list):
        return [_respelt(each, spellings) for each in value]
    return spellings.get(value, value) if isinstance(value, str) else value


class ProcedureFile:
    """A procedure as written, and the cells of any `[grid]`, which are named like `NAME:target=0.8`."""

    def __init__(self, file: Path, table: Mapping[str, Any], find_stock: FindStock) -> None:
        self.file, self._find_stock = file, find_stock
        self._written = {key: value for key, value in table.items() if key != "grid"}
        with located(file):
            self.cells = grid_cells(table.get("grid", {}), Procedure.model_fields)

    def matching(self, pattern: str) -> list[str]:
        """The cells that a name or a pattern stands for. With no grid, `*` is the procedure as written."""
        if pattern == BASE or (pattern == "*" and not self.cells):
            return [BASE]
        if found := [pattern] if pattern in self.cells else [each for each in self.cells if fnmatchcase(each, pattern)]:
            return found
        raise InputError(f"its grid has no cell '{pattern}'", suggest(pattern, self.cells), file=self.file)

    def candidate(self, cell: str = BASE) -> Candidate:
        if cell == BASE:
            return Candidate.of(self.file, self._written, self._find_stock)
        overrides, levels, _ = self.cells[cell]
        try:
            found = Candidate.of(self.file, override(self._written, self._written, overrides), self._find_stock)
        except InputError as error:
            error.place, error.file = (
                ", ".join(filter(None, [f"grid cell {cell}", error.place])),
                error.file or str(self.file),
            )
            raise
        label = found.label and f"{found.label}, {cell}"
        return replace(found, name=f"{found.name}:{cell}", label=label, grid=found.name, levels=levels)
