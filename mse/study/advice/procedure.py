"""The procedure that gives advice: with the numbers that it had when it was adopted, not those of today's data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.control.procedure import Procedure, build_procedure
from mse.core.errors import InputError, located
from mse.core.model import Remark
from mse.performance.rounding import rounded
from mse.study.results.schema import Inputs, ProcedureInputs, StockInputs
from mse.study.workspace.overrides import flatten
from mse.study.workspace.procedure_file import Candidate, Fitter
from mse.study.workspace.stock_file import StockVariant

_OF_THE_DATA = ("data", "columns", "sheet", "decimal", "where", "years", "missing", "layout", "lengths")


@dataclass(frozen=True)
class Adopted:
    """A resolved procedure, where its defaults came from, and its name in the run that simulated it."""

    procedure: Procedure
    remarks: list[Remark]
    simulated_as: str = ""


def check_usable(candidate: Candidate, stock: StockVariant) -> None:
    """Refuse a procedure that reads the truth, and a variant whose data would be ignored."""
    estimator = _written(candidate).estimator
    if estimator and estimator.reads_truth:
        cause = f"the {estimator.kind} estimator reads the true stock, which only a simulation has"
        remedy = f'Choose a procedure with a real estimator, such as {{ assessment = "{stock.name}" }}.'
        raise InputError(cause, remedy, file=candidate.file, place="estimator")
    if any(key.partition(".")[0] in _OF_THE_DATA for key in stock.overrides):
        cause = f"{stock.label} has data of its own, but a procedure always sees the base case's"
        raise InputError(cause, "Put those data in the base case, or in a stock of their own.", file=stock.file)


def from_file(candidate: Candidate, stock: StockVariant, fitter: Fitter) -> Adopted:
    """Resolve its defaults from the data before its `first_year`, or else from all the data."""
    written = _written(candidate)
    then, source = stock.before(written.first_year), candidate.source
    start = {} if written.first_year else _fresh_start(written, stock.seen.last_year)
    procedure = candidate.having(start).resolve(stock, fitter)
    defaults = _listed({key: value for key, value in _defaults(written, procedure).items() if key not in start})
    remarks = []
    if written.first_year is None:
        moving = f", with defaults that move as data are added: {defaults}" if defaults else ""
        text = (
            f"{candidate.name} has no first_year, so it starts afresh in {procedure.first_year}{moving}. Once a "
            "procedure is adopted, use the file that `mse tune` wrote, or add the first_year in which it started."
        )
        remarks.append(Remark(text, warning=True))
    elif defaults:
        last_seen = then.seen.last_year - procedure.withheld_years(then.seen.last_year)
        remarks.append(Remark(f"These defaults come from the data up to {last_seen}: {defaults}."))
    if source:
        text = f"The estimator takes its settings from {source.file.name}, so an edit there changes the procedure."
        remarks.append(Remark(text))
    return Adopted(procedure, remarks)


def _fresh_start(written: Procedure, last_year: int) -> dict[str, Any]:
    """The keys by which the first decision is for the year that the data lead to, unless that year's limit is agreed.

    No decision is made up for the years between. Where `agreed` ends before then, its last limit holds.
    """
    if not written.agreed:
        return {"first_year": last_year + written.lag}
    between = written.lag - 1 - len(written.agreed)
    return {"first_year": last_year + 1, "agreed": [*written.agreed, *[written.agreed[-1]] * between]}


def with_interim_catches(procedure: Procedure, stock: StockVariant, given: float | Sequence[float] | None) -> Procedure:
    """With the catches of the years between the data and the decision, from the first on."""
    catches, first = [] if given is None else np.atleast_1d(given).tolist(), stock.seen.last_year + 1
    if not all(isinstance(catch, int | float) and 0 <= catch < math.inf for catch in catches):
        raise InputError("an interim catch is not allowed", "It must be a finite number, and at least 0.")
    if len(catches) >= procedure.lag:
        cause = (
            f"with a lag of {procedure.lag}, the decision is for {first + procedure.lag - 1}, which has no catch yet"
        )
        raise InputError(cause, "Give an interim catch only for the years between the data and the decision.")
    return procedure.but(known_catches=procedure.known_catches | dict(enumerate(catches, first)))


def from_run(candidate: Candidate, stock: StockVariant, inputs: Inputs, then: StockInputs) -> Adopted:
    """The run's own resolved copy, of a procedure that agrees with everything that the file says."""
    written, ours = _written(candidate), candidate.table["rule"]["kind"]
    at_the_run = stock.before(then.first_year)
    unfitted = candidate.resolve(at_the_run, None)
    written = written.but(interval=unfitted.interval)  # its default is the rule's, whatever the data
    left_open = {*_defaults(written, unfitted), *({"agreed"} - candidate.table.keys())}
    found = [(each, _differences(written, each, then.name, left_open)) for each in inputs.procedures]
    nearest, differences = min(found, key=lambda pair: (bool(pair[1]), pair[0].name != candidate.name, len(pair[1])))
    if differences:
        cause = f"is not a procedure that the run simulated. From its {nearest.name} it differs in {differences[0]}"
        remedy = "Name one that it did (a tuned one is in the run's procedures folder), or simulate this one first."
        raise InputError(cause, remedy, file=candidate.file)
    table = nearest.settings[then.name]
    procedure = build_procedure(table | {"rule": table["rule"] | {"kind": ours}}, candidate.file)
    with located(candidate.file):
        procedure.check(stock.base, at_the_run.seen, stock.name)
    defaults = _listed(_defaults(written, procedure))
    remarks = [Remark(f"These defaults are those of {nearest.name} in the run: {defaults}.")] if defaults else []
    return Adopted(procedure, remarks, nearest.name)


def _written(candidate: Candidate) -> Procedure:
    return build_procedure(candidate.table, candidate.file)


def _defaults(written: Procedure, resolved: Procedure) -> dict[str, Any]:
    """What resolving filled in, by dotted key."""
    before = dict(flatten(written.as_table()))
    return {key: value for key, value in flatten(resolved.as_table()) if before.get(key) != value}


def _differences(written: Procedure, stored: ProcedureInputs, stock_name: str, left_open: set[str]) -> list[str]:
    ours, theirs = dict(flatten(written.as_table())), dict(flatten(stored.settings[stock_name]))
    chosen = dict(flatten(written.model_dump(mode="json", exclude_defaults=True)))
    newer = {key for key in ours if key not in theirs and key not in chosen}  # than the version that made the run
    of_the_scenario = {key for key in theirs if key.startswith("known_catches") and not written.known_catches}
    open_keys = left_open | newer | of_the_scenario
    keys = [key for key in ours | theirs if key not in open_keys and ours.get(key) != theirs.get(key)]
    if getattr(written.rule, "plugin_source", None) != stored.plugin_source:
        return ["the code of its rule", *keys]
    if stored.plugin_source:  # the same code, which may be in a file of another name
        function = [table["rule.kind"].rpartition(":")[2] for table in (ours, theirs)]
        keys = [key for key in keys if key != "rule.kind" or function[0] != function[1]]
    return [f"{key} ({ours.get(key, 'unset')} here, {theirs.get(key, 'unset')} there)" for key in keys]


def _listed(defaults: Mapping[str, Any]) -> str:
    """The defaults that depend on the data, rather than on the rule or the family alone."""
    shown = {key: value for key, value in defaults.items() if key != "interval" and ".sums." not in key}
    return ", ".join(f"{key} = {_shown(value)}" for key, value in shown.items())


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value))}]"
    return rounded(value) if isinstance(value, float) else str(value)
