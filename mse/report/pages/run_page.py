"""The report of a run: one page that needs no network, and its figures as files."""

from pathlib import Path

from mse.core.files import write_text
from mse.core.wording import counted
from mse.report.content import scorecard
from mse.report.content.ranking import obstacle
from mse.report.content.run import run_of
from mse.report.drawing.procedure_styles import explain_yardsticks
from mse.report.figures.projections import key_quantities
from mse.report.pages import answer, cautions, sortable, tables
from mse.report.pages.chart_data import chart_data
from mse.report.pages.gallery import by_fit, draw_all
from mse.report.pages.html import render
from mse.study.results.results import Results

PAGE, FIGURES = "report.html", "figures"


def write_report(results: Results, workers: int | None = None) -> list[Path]:
    """Write the page and the figures beside the results, and give every path. The page comes last."""
    run = run_of(results)
    with run.archive.opened():
        pictures = draw_all(results, results.folder / FIGURES, workers)
        views = scorecard.trial_views(run)
        data = chart_data(run, views)
    styles, headline = run.stored_styles, run.view()
    text = render(
        "report.html",
        run=run,
        inputs=run.inputs,
        views=views,
        styles=styles,
        places={style.name: place for place, style in enumerate(styles)},
        yardsticks=explain_yardsticks(styles),
        quantities=[headline.quantities[name] for name in key_quantities(headline)],
        across=obstacle(run, run.metrics[run.inputs.objective]),
        fits=by_fit(run),
        pictures=pictures,
        data=data,
        answers=answer.answers(run),
        cautions=cautions.cautions(run),
        remarks=cautions.stock_remarks(run),
        methods=tables,
        sortable=sortable,
        counted=counted,
    )
    write_text(results.folder / PAGE, text)
    saved = [path for kind in pictures.values() for picture in kind.values() for path in picture.paths]
    return [*saved, results.folder / PAGE]
