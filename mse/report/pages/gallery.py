"""Which figures a report has, and their file names."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from mse import report
from mse.core.files import file_name
from mse.report.content.ranking import rankings
from mse.report.content.run import NothingToDrawError, Run, run_of
from mse.report.figures.projections import key_quantities
from mse.report.pages.html import Picture
from mse.study.results.results import Results
from mse.study.results.schema import StockInputs

PLAIN = (
    *("statistics_table", "trade_off", "risk_by_year", "box_plots", "parallel_axes", "kobe_plot", "kobe_shares"),
    *("rule_shapes", "tuning_frontier", "index_residuals", "convergence", "drivers"),
)


def draw_all(results: Results, folder: Path) -> dict[str, dict[str, Picture]]:
    """Save every figure that these results allow. They are given by their function's name, and by their subject."""
    pictures: dict[str, dict[str, Picture]] = defaultdict(dict)
    taken: set[str] = set()
    for kind, subject, options in _wanted(run_of(results)):
        with suppress(NothingToDrawError):
            figure = getattr(report, kind)(results, **options)
            name = file_name(f"{kind}_{subject}" if subject else kind)
            while name.casefold() in taken:  # on Windows and macOS, letter case does not tell files apart
                name += "_"
            taken.add(name.casefold())
            pictures[kind][subject] = Picture.saved(figure, folder, name)
    return pictures


def _wanted(run: Run) -> Iterator[tuple[str, str, Mapping[str, object]]]:
    yield from ((kind, "", {}) for kind in PLAIN)
    yield from (("projection", name, {"of": name}) for name in key_quantities(run.view()))
    yield from (("estimation", name, {"of": name}) for name in dict.fromkeys(["biomass", run.risk_quantity]))
    judged = [name for name, metric in run.metrics.items() if metric.criteria]
    for name in dict.fromkeys([run.risk.name, *judged, run.inputs.objective]):
        yield "robustness_map", name, {"statistic": name}
    found = rankings(run)
    alike = [ranking for ranking in found if len(ranking.ranked) > 1] if len(found) > 1 else []
    for ranking in alike:
        names = [style.name for style in ranking.ranked]
        yield "paired_differences", names[0], {"procedures": names}
    if not alike:
        yield "paired_differences", "", {}
    grids = dict.fromkeys(procedure.grid for procedure in run.inputs.procedures if procedure.grid)
    yield from (("procedure_grid", name, {"name": name}) for name in grids)
    yield from (("tuning_curves", tuning.name, {"name": tuning.name}) for tuning in run.inputs.tunings)
    yield from (("fit_to_data", first.label, {"operating_model": first.label}) for first, *_ in by_fit(run))


def by_fit(run: Run) -> list[list[StockInputs]]:
    """The operating models, grouped by the fit that they share."""
    groups: dict[str, list[StockInputs]] = {}
    for stock in run.inputs.stocks:
        groups.setdefault(stock.fit_key, []).append(stock)
    return list(groups.values())
