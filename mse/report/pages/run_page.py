"""The report of a run: one page that needs no network, and its figures as files."""

from pathlib import Path

from mse.core.files import csv_text, write_text
from mse.report.content import scorecard
from mse.report.content.run import run_of
from mse.report.content.words import counted, describe_criteria
from mse.report.drawing.procedure_styles import explain_yardsticks
from mse.report.drawing.shading import SIGNS
from mse.report.figures.projections import key_quantities
from mse.report.pages import answer, cautions, tables
from mse.report.pages.chart_data import chart_data, plotly_source
from mse.report.pages.gallery import by_fit, draw_all
from mse.report.pages.html import data_address, render
from mse.study.results.results import Results

PAGE, FIGURES = "report.html", "figures"


def write_report(results: Results) -> list[Path]:
    """Write the page and the figures beside the results, and give every path. The page comes last."""
    run = run_of(results)
    with run.archive.opened():
        pictures = draw_all(results, results.folder / FIGURES)
        views = scorecard.trial_views(run)
        data = chart_data(run, views)
    styles, headline = [run.styles[each.name] for each in run.inputs.procedures], run.view()
    table = csv_text(headline.scope.rows(run.summary).drop(columns="set"))
    text = render(
        "report.html",
        run=run,
        inputs=run.inputs,
        views=views,
        styles=styles,
        yardsticks=explain_yardsticks(styles),
        quantities=[headline.quantities[name] for name in key_quantities(headline)],
        fits=by_fit(run),
        pictures=pictures,
        table_address=data_address("text/csv;charset=utf-8", table.encode("utf-8-sig")),
        data=data,
        plotly=plotly_source(),
        answers=answer.answers(run),
        cautions=cautions.cautions(run),
        remarks=cautions.stock_remarks(run),
        methods=tables,
        scorecard=scorecard,
        signs=SIGNS,
        counted=counted,
        describe_criteria=describe_criteria,
    )
    write_text(results.folder / PAGE, text)
    saved = [path for kind in pictures.values() for picture in kind.values() for path in picture.paths]
    return [*saved, results.folder / PAGE]
