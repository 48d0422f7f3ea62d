"""`mse index cpue`."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from mse.cli import reading
from mse.cli.layout import say_each
from mse.core.files import csv_text

_HEADER = r'year,.+,.+_se"?,.*cv"?,.*nominal"?,(.+_)?n"?(,.*)?'  # of an earlier output, whatever its --name


def cpue(
    file: Annotated[Path, Argument(help="The logbook, as CSV or .xlsx, with a row for each trip or set.")],
    catch: Annotated[str, Option(metavar="COLUMN", help="The catch of the species.")],
    effort: Annotated[str, Option(metavar="COLUMN", help="The effort, such as hours or hooks.")],
    year: Annotated[str, Option(metavar="COLUMN", help="The year, season or date.")] = "year",
    factor: Annotated[list[str] | None, Option(metavar="COLUMN", help="A term with levels. May be repeated.")] = None,
    covariate: Annotated[list[str] | None, Option(metavar="COLUMN", help="A linear term. May be repeated.")] = None,
    family: Annotated[str, Option(help="lognormal, gamma, normal_log, or auto (the first two, by AIC).")] = "lognormal",
    delta: Annotated[bool, Option("--delta", help="Keep the zeros, and model the chance of a catch too.")] = False,
    select: Annotated[str, Option(help="How to choose terms: none, backward_aic or forward_r2.")] = "none",
    subset: Annotated[str, Option(help="none, positive, core_vessels, jaccard or stephens_maccall.")] = "none",
    vessel: Annotated[str, Option(metavar="COLUMN", help="The vessel, for core_vessels.")] = "vessel",
    species_from: Annotated[
        str | None, Option(metavar="COLUMN", help="The first species' column, for jaccard and stephens_maccall.")
    ] = None,
    name: Annotated[str, Option(help="Call the columns NAME, NAME_se and so on.")] = "index",
    sheet: Annotated[str | None, Option(help="The sheet of a workbook.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, if the file does not show it.")] = None,
    where: reading.Where = None,
    years: reading.Years = None,
    missing: reading.Missing = None,
    layout: reading.Layout = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the index here, not to standard output.")] = None,
    figures: Annotated[Path | None, Option(metavar="DIR", help="Draw the diagnostic figures in this folder.")] = None,
) -> None:
    """Standardise a logbook's catch rates into an abundance index with errors."""
    from mse.indices.cpue import cpue_index
    from mse.study.results.own_files import check_folder, table_with
    from mse.study.results.spreadsheets import check_table_file, write_table

    if out:
        check_table_file(out, table_with(_HEADER), [file])
    if figures:
        check_folder(figures)
    result = cpue_index(
        file,
        catch=catch,
        effort=effort,
        year=year,
        factors=factor or (),
        covariates=covariate or (),
        family=family,
        delta=delta,
        select=select,
        subset=subset,
        vessel=vessel,
        species_from=species_from,
        name=name,
        sheet=sheet,
        decimal=decimal,
        where=reading.conditions(where),
        years=years,
        missing=missing or None,
        layout=layout,
    )
    say_each(*result.notes(), stream=sys.stderr)
    table = result.table.map(lambda value: float(f"{value:.6g}") if isinstance(value, float) else value)
    if out:
        write_table(table, out, "index")
        typer.echo(f"Wrote {out}", err=True)
    else:
        typer.echo(csv_text(table), nl=False)
    if figures:
        from mse.report.figures.cpue import save_figures

        for path in save_figures(result, figures):
            typer.echo(f"Wrote {path}", err=True)
