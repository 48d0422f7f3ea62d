"""The report of a run."""

from pathlib import Path

from mse.core.files import write_text
from mse.performance.rounding import with_error
from mse.report.document import render
from mse.study.results import Results, archive_of


def write_report(results: Results) -> list[Path]:
    """Write report.html beside the results, and give every path."""
    inputs, page = archive_of(results).inputs, results.folder / "report.html"
    labels = {each.name: each.label for each in inputs.procedures}
    rows = [
        (row.operating_model, row.variant, labels[row.procedure], row.statistic, with_error(row.value, row.mc_se))
        for row in results.summary.itertuples()
    ]
    columns = ["Operating model", "Variant", "Procedure", "Statistic", "Value"]
    write_text(page, render("report.html", scenario=inputs.scenario, columns=columns, rows=rows))
    return [page]
