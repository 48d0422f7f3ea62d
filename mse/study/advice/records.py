"""The real data that a procedure advises on. One that fits nothing takes gaps and zeros that a fit cannot."""

from dataclasses import replace

import numpy as np

from mse.control.index_rules import IndexRule, IndexTrend
from mse.control.lbspr import Lbspr
from mse.control.plugin import Plugin
from mse.control.procedure import Procedure, build_procedure
from mse.core.errors import InputError
from mse.core.model import Remark
from mse.core.schedule import Schedule
from mse.core.tables.cells import declaring_missing
from mse.study.workspace.procedure_file import Candidate
from mse.study.workspace.stock_file import StockFile, StockVariant


def stock_to_advise(file: StockFile, variant: str, candidate: Candidate) -> tuple[StockVariant, list[Remark]]:
    """The stock, and what should be known of its data. They end with the catch, or with a newer index that is read."""
    procedure = build_procedure(candidate.table, candidate.file)
    if file.recorded is None and not file.stock().base.has_real_data():
        remedy = 'Name its catches and any index as data = "FILE", or its lengths as lengths = "FILE".'
        raise InputError("has no real data to advise on", remedy, file=file.file)
    if (procedure.estimator and not isinstance(procedure.estimator, Lbspr)) or file.recorded is None:
        return file.stock(variant), []
    stock = file.as_recorded(variant)
    read = _indices_read(procedure, stock)
    sooner = {name: max(procedure.lags.get("catch", procedure.lag) - lag, 0) for name, lag in procedure.lags.items()}
    last_year = max(
        year - sooner.get(name, 0) for name in ("catch", *read) for year in Schedule.of(stock.real, name).years
    )
    stock = replace(stock, last_year=last_year)
    catches = stock.before(procedure.first_year).seen["catch"][0]
    if np.isnan(catches).any() and not (catches > 0).any():
        raise InputError("no catch above zero is known from before the procedure starts", "Add one.", file=file.file)
    fits = "only lengths" if procedure.estimator else "nothing"
    notes = [Remark(f"The procedure fits {fits}, and takes the data of {stock.seen.first_year} to {last_year}.")]
    return stock, notes + [remark for name in read for remark in _on_zeros(procedure, stock, name)]


def with_last_catch(candidate: Candidate, stock: StockVariant, given: bool) -> tuple[Candidate, list[Remark]]:
    """Where the last catch is not known, the default of `last_advice` is the last that is. A limit may be `given`."""
    procedure = build_procedure(candidate.table, candidate.file)
    data = stock.before(procedure.first_year).seen
    if "catch" not in procedure.rule.controls_set():
        return candidate, []
    if np.isfinite(data["catch"][0, -1]) or (procedure.last_advice, procedure.rule.opening_advice()) != (None, None):
        return candidate, []
    if not (years := Schedule.of(data, "catch").years):
        if given:
            return candidate, []
        remedy = "Add the catches to the stock's data, give --last-limit, or choose a rule that sets effort."
        raise InputError("sets a catch limit, but no catch or limit of the past is known", remedy, file=candidate.file)
    year = years[-1]
    text = (
        f"The catch of {data.last_year} is not known, so that of {year} stands for the last limit. Give --last-limit."
    )
    candidate = candidate.having({"last_advice": float(data["catch"][0, year - data.first_year])})
    return candidate, [] if given else [Remark(text, warning=True)]


def _indices_read(procedure: Procedure, stock: StockVariant) -> list[str]:
    if isinstance(procedure.rule, IndexRule):
        names = procedure.rule.indices or stock.base.rule_indices(stock.real)
    elif isinstance(procedure.rule, Plugin):
        names = stock.base.indices(stock.real)
    else:
        names = procedure.rule.needs(False).series
    return [name for name in names if name in stock.real]


def _on_zeros(procedure: Procedure, stock: StockVariant, name: str) -> list[Remark]:
    years = stock.real.years[stock.real[name][0] == 0].tolist()
    if not years:
        return []
    cause = f"{name} is 0 in {', '.join(map(str, years))}"
    if isinstance(procedure.rule, IndexTrend):
        first_seen = procedure.first_year - procedure.lag if procedure.first_year else stock.seen.last_year
        if years[-1] > first_seen - procedure.rule.years:
            raise InputError(f"{cause}, and index_trend takes its log", declaring_missing(0), file=stock.file)
    return [Remark(f"{cause}, which is taken as a true zero. If there was no survey, leave it blank.", warning=True)]
