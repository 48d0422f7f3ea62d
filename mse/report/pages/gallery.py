"""Which figures a report has, and their file names.

A new figure is a function of `mse.report`, a name in PLAIN or a line in `_wanted`, and a place in report.html.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import lru_cache, partial
from pathlib import Path

from mse import report
from mse.core.files import file_name
from mse.report.content.ranking import rankings
from mse.report.content.run import NothingToDrawError, Run, run_of
from mse.report.drawing.style import FORMATS
from mse.report.figures.projections import key_quantities
from mse.report.pages.html import Drawn, Picture
from mse.study.results.results import Results
from mse.study.results.schema import StockInputs
from mse.study.running.executor import Executor

Options = Mapping[str, object]

PLAIN = (
    *("statistics_table", "trade_off", "risk_by_year", "box_plots", "parallel_axes", "kobe_plot", "kobe_shares"),
    *("rule_shapes", "tuning_frontier", "index_residuals", "convergence", "drivers", "catch_by_fleet"),
)
MAIN = ("trade_off", "catch_by_fleet", "procedure_grid", "tuning_frontier", "tuning_curves")  # and see `_is_main`
FILE_SECONDS, PROCEDURE_SECONDS = 0.08, 0.015  # roughly, to draw one file, and more for each procedure in it
WORTH_SHARING = 4  # seconds of drawing, below which a worker would spend longer on its imports


def draw_all(results: Results, folder: Path, workers: int | None = None) -> dict[str, dict[str, Picture]]:
    """Save the figures that the scenario asks for and these results allow. They are given by function and subject."""
    run = run_of(results)
    inputs = run.inputs
    wanted = [each for each in _wanted(run) if inputs.figures == "all" or _is_main(run, *each[:2])]
    calls = [(place, kind, options) for place, (kind, _, options) in enumerate(wanted)]
    seconds = len(calls) * len(_formats(run)) * (FILE_SECONDS + PROCEDURE_SECONDS * len(inputs.procedures))
    executor = Executor(workers).expecting(seconds)
    if seconds < WORTH_SHARING or (executor.workers or 1) == 1:
        drawn = dict(_draw(results, *call) for call in calls)
    else:
        draw = partial(_draw_stored, results.folder.absolute(), run.archive.path.stat().st_mtime_ns)
        drawn = dict(executor.starmap(draw, calls, seconds))

    pictures: dict[str, dict[str, Picture]] = defaultdict(dict)
    taken: set[str] = set()
    for place, (kind, subject, _) in enumerate(wanted):
        if figure := drawn[place]:
            name = file_name(f"{kind}_{subject}" if subject else kind)
            while name.casefold() in taken:  # on Windows and macOS, letter case does not tell files apart
                name += "_"
            taken.add(name.casefold())
            pictures[kind][subject] = figure.save(folder, name)
    return pictures


def _formats(run: Run) -> tuple[str, ...]:
    return FORMATS if run.inputs.figure_format == "both" else (run.inputs.figure_format,)


def _draw(results: Results, place: int, kind: str, options: Options) -> tuple[int, Drawn | None]:
    run = run_of(results)
    try:
        with run.archive.opened():
            return place, Drawn.of(getattr(report, kind)(results, **options), _formats(run))
    except NothingToDrawError:
        return place, None


def _draw_stored(folder: Path, written: int, place: int, kind: str, options: Options) -> tuple[int, Drawn | None]:
    return _draw(_stored(folder, written), place, kind, options)


@lru_cache(maxsize=1)
def _stored(folder: Path, _written: int) -> Results:
    """A worker loads results once, and again if they have been replaced since."""
    return Results(folder)


def _is_main(run: Run, kind: str, subject: str) -> bool:
    """Of the projections, only that of the risk's quantity. Of the fits, only that of the model with most weight."""
    if kind == "fit_to_data":
        return run.archive.stock(subject).fit_key == run.view().stock.fit_key
    return kind in MAIN or (kind, subject) == ("projection", run.risk_quantity)


def _wanted(run: Run) -> Iterator[tuple[str, str, Options]]:
    """Each figure's function, its subject, and the function's keywords."""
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
