"""The fits of a stock's variants, and of any other stocks, side by side."""

from collections.abc import Sequence

import pandas as pd

from mse.core.fit import Fit
from mse.core.model import Remark
from mse.study.diagnosis.part import Part, histories, led_by, quantities, stacked
from mse.study.diagnosis.subject import Outcome, Subject, note, troubles
from mse.study.execution import Executor
from mse.study.keys import fit_key
from mse.study.stocks import Stock


def variants(subject: Subject, others: Sequence[Stock]) -> Part:
    """Each distinct fit once, by its own method. The stock under diagnosis comes first."""
    groups: dict[str, list[Stock]] = {}
    for stock in {(each.file.resolve(), each.variant): each for each in (subject.stock, *others)}.values():
        groups.setdefault(fit_key(stock.model, stock.data), []).append(stock)
    if len(groups) == 1:
        return Part.not_applicable("no variant changes the fit. Add one, or name another stock with --beside")
    failures = Executor(subject.workers).fit(
        subject.cache, [(first.model, first.data) for first, *_ in groups.values()]
    )

    outcomes: dict[str, Outcome] = {}
    rows, estimates, paths = [], [], []
    for key, (stock, *alike) in groups.items():
        name = _name(stock, subject.stock)
        name = f"{stock.file}:{stock.variant}" if name in outcomes else name
        outcome = failures.get(key) or subject.cache(stock.model, stock.data)
        if isinstance(outcome, Fit):
            outcome = Fit(outcome.summary, {})  # there may be hundreds, and their draws are large
            estimates.append(led_by(quantities(outcome.summary), fit=name))
            paths.append(led_by(histories(stock.model, outcome.summary), fit=name))
        outcomes[name] = outcome
        rows.append(
            {
                "fit": name,
                "model": stock.model.model,
                "method": outcome.summary.method if isinstance(outcome, Fit) else "",
                "changes": _changes(stock),
                "same_fit": ", ".join(_name(each, subject.stock) for each in alike),
                "note": note(outcome),
            }
        )
    tables = {"variants": pd.DataFrame(rows), "variant_quantities": stacked(estimates)}
    tables["variant_histories"] = stacked(paths)
    findings = _spread(tables["variant_histories"], subject.stock.data.last_year)
    findings += troubles(outcomes, "of")
    return Part(findings, tables, "Each is fitted by its own method. Variants that share a fit are shown once.")


def _name(stock: Stock, diagnosed: Stock) -> str:
    return stock.variant if stock.file.resolve() == diagnosed.file.resolve() else stock.label


def _changes(stock: Stock) -> str:
    """What a variant changes of the base case's fit."""
    changed = {key: value for key, value in stock.overrides.items() if not key.startswith(("future.", "note"))}
    if "data" in changed:
        changed["data"] = getattr(stock.model.data, "name", "other files")
    return "; ".join(f"{key.removeprefix('assessment.')} = {value}" for key, value in changed.items())


def _spread(paths: pd.DataFrame, year: int) -> list[Remark]:
    """The range of the last year's biomass, among the fits that mean the same by it as the first."""
    last = paths[(paths.state == "biomass") & (paths.year == year)]
    last = last[last.label == last.label.iloc[0]] if len(last) else last
    if len(last) < 2:
        return []
    low, high = (last.loc[row] for row in (last.estimate.idxmin(), last.estimate.idxmax()))
    ratios = [f"{each.estimate / last.estimate.iloc[0]:.2f} times ({each.fit})" for each in (low, high)]
    return [Remark(f"{low.label} in {year} is from {ratios[0]} to {ratios[1]} that of {last.fit.iloc[0]}.")]
