"""The fits of a stock's variants, and of any other stocks, side by side."""

from collections.abc import Sequence

import pandas as pd

from mse.core.fit import Fit
from mse.core.model import Remark
from mse.study.cache.keys import fit_key
from mse.study.diagnosis.part import Part, histories, led_by, quantities, stacked
from mse.study.diagnosis.subject import Outcome, Subject, note
from mse.study.running.executor import Executor
from mse.study.workspace.stock_file import StockVariant


def variants(subject: Subject, others: Sequence[StockVariant]) -> Part:
    """Each distinct fit once, by its own method. The stock under diagnosis comes first."""
    groups: dict[str, list[StockVariant]] = {}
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
        # There may be hundreds of fits, so their draws are let go.
        outcome = outcomes[name] = failures.get(key) or Fit(subject.cache(stock.model, stock.data).summary, {})
        if isinstance(outcome, Fit):
            estimates.append(led_by(quantities(outcome.summary), fit=name))
            paths.append(led_by(histories(stock.model, outcome.summary), fit=name))
        same = ", ".join(_name(each, subject.stock) for each in alike)
        rows.append({"fit": name, **_described(stock, outcome), "same_fit": same, "note": note(outcome)})
    fits, history = pd.DataFrame(rows), stacked(paths)
    comparable = history[history.fit.isin(fits.fit[fits.units == subject.stock.model.units])]
    findings = _spread(comparable, subject.stock.data.last_year) + subject.fit_warnings(outcomes, "of")
    tables = {"variants": fits, "variant_quantities": stacked(estimates), "variant_histories": history}
    return Part(findings, tables, "Each is fitted by its own method. Variants that share a fit are shown once.")


def _name(stock: StockVariant, diagnosed: StockVariant) -> str:
    return stock.variant if stock.file.resolve() == diagnosed.file.resolve() else stock.label


def _described(stock: StockVariant, outcome: Outcome) -> dict[str, str]:
    """A fit's model and method, and what it changes of its base case's fit."""
    changed = {key: value for key, value in stock.overrides.items() if not key.startswith(("future.", "note"))}
    if "data" in changed:
        changed["data"] = getattr(stock.model.data, "name", "other files")
    return {
        "model": stock.model.model,
        "method": outcome.summary.method if isinstance(outcome, Fit) else "",
        "units": stock.model.units,
        "changes": "; ".join(f"{key.removeprefix('assessment.')} = {value}" for key, value in changed.items()),
    }


def _spread(paths: pd.DataFrame, year: int) -> list[Remark]:
    """The range of the last year's biomass among some fits."""
    last = paths[(paths.state == "biomass") & (paths.year == year)].set_index("fit").estimate
    if len(last) < 2:
        return [Remark(f"No two of the fits give biomass in {year} in the same units, so compare their estimates.")]
    low, high = (f"{last[name] / last.iloc[0]:.2f} times ({name})" for name in (last.idxmin(), last.idxmax()))
    return [Remark(f"Across the fits, biomass in {year} is from {low} to {high} that of {last.index[0]}.")]
