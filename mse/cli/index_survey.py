"""`mse index survey`: abundance at age from a DATRAS exchange file."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from mse.cli import reading
from mse.cli.layout import say_each
from mse.core.files import csv_text

_AT_AGE_HEADER = r"year,age,index,se,lower,upper(,.*)?"
_SERIES_HEADER = r'year,"?(.+)"?,"?\1_se"?(,"?\1_thinned.*)?'

_DATA, _KEY, _ERRORS, _OUTPUT = "Data", "Age-length key", "Precision", "Output"


def _flag(panel: str, text: str, metavar: str | None = None) -> typer.models.OptionInfo:
    return Option(help=text, metavar=metavar, rich_help_panel=panel)


def _is_earlier_output(path: Path) -> bool:
    """Users head their own series as we do, but they round the numbers."""
    from mse.study.results.own_files import is_rounded, table_with

    return table_with(_AT_AGE_HEADER)(path) or (table_with(_SERIES_HEADER)(path) and not is_rounded(path))


def survey(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="DATRAS HH, HL and CA rows, as CSV or zipped.")],
    species: Annotated[str, _flag(_DATA, "The species' WoRMS AphiaID, such as 126436 for cod.", "ID")],
    year: Annotated[list[int] | None, _flag(_DATA, "A year; repeat it for more. Default: all.", "YEAR")] = None,
    years: Annotated[tuple[int, int] | None, _flag(_DATA, "A range of years.", "FIRST LAST")] = None,
    quarter: Annotated[int | None, _flag(_DATA, "The quarter, if the file has several.", "Q")] = None,
    where: Annotated[
        list[str] | None, _flag(_DATA, "Keep only such hauls, as in Survey=BITS; repeat it for more.", "NAME=VALUE")
    ] = None,
    missing: Annotated[list[str] | None, _flag(_DATA, "A code for no value, beside -9; repeatable.", "CODE")] = None,
    recorded_as: Annotated[
        str | None, _flag(_DATA, "The species' list: pelagic, roundfish, standard or bycatch.", "GROUP")
    ] = None,
    areas: Annotated[Path | None, _flag(_DATA, "Columns rectangle and area. Default: one area.", "FILE")] = None,
    area: Annotated[list[str] | None, _flag(_DATA, "An area; repeat it for more. Default: all.", "AREA")] = None,
    sizes: Annotated[Path | None, _flag(_DATA, "Columns area and area_km2, to average areas.", "FILE")] = None,
    weights: Annotated[Path | None, _flag(_DATA, "Columns rectangle and weight. Default: equal.", "FILE")] = None,
    all_hauls: Annotated[
        bool, Option("--all-hauls", help="Count hauls that are not valid, too.", rich_help_panel=_DATA)
    ] = False,
    decimal: Annotated[str | None, _flag(_DATA, "The decimal mark, if the files leave it in doubt.", "MARK")] = None,
    key: Annotated[str, _flag(_KEY, "datras (one for an area), haul or spatial.", "KEY")] = "datras",
    pool_areas: Annotated[
        bool, Option("--pool-areas", help="Build the datras key from all areas' otoliths.", rich_help_panel=_KEY)
    ] = False,
    plus_age: Annotated[int, _flag(_KEY, "The last age, which holds all older fish.", "AGE")] = 6,
    lengths: Annotated[
        tuple[int, int] | None, _flag(_KEY, "Move shorter and longer fish into these classes (cm).", "LO HI")
    ] = None,
    bootstrap: Annotated[str | None, _flag(_ERRORS, "datras, naive, stratified or hierarchical.", "KIND")] = None,
    thin: Annotated[int | None, _flag(_ERRORS, "Try one otolith a haul and length group this wide.", "CM")] = None,
    replicates: Annotated[int, _flag(_ERRORS, "How many, for --bootstrap and --thin.", "N")] = 1000,
    seed: Annotated[int, _flag(_ERRORS, "The seed of their random draws.", "S")] = 1,
    name: Annotated[str | None, _flag(_OUTPUT, "Write a yearly series of this name for mse fit.", "TEXT")] = None,
    ages: Annotated[tuple[int, int] | None, _flag(_OUTPUT, "The ages that it sums. Default: all.", "LO HI")] = None,
    out: Annotated[Path | None, _flag(_OUTPUT, "Write the table here, not to standard output.", "FILE")] = None,
    figures: Annotated[Path | None, _flag(_OUTPUT, "Draw the hauls, the keys and the index here.", "DIR")] = None,
) -> None:
    """Abundance at age, in fish an hour, from a trawl survey."""
    from mse.indices.survey import survey_index
    from mse.study.results.own_files import check_folder
    from mse.study.results.spreadsheets import check_table_file, write_table

    if out:
        check_table_file(out, _is_earlier_output, [path for path in (*files, areas, sizes, weights) if path])
    if figures:
        check_folder(figures)
    result = survey_index(
        files,
        species=species,
        year=year,
        years=years,
        quarter=quarter,
        where=reading.conditions(where),
        missing=missing or (),
        recorded_as=recorded_as,
        areas=areas,
        area=area,
        sizes=sizes,
        weights=weights,
        key=key,
        pool_areas=pool_areas,
        all_hauls=all_hauls,
        plus_age=plus_age,
        lengths=lengths,
        bootstrap=bootstrap,
        thin=thin,
        replicates=replicates,
        seed=seed,
        name=name,
        ages=ages,
        decimal=decimal,
    )
    say_each(*result.notes, stream=sys.stderr)
    if out:
        write_table(result.table, out, "index")
        print(f"Wrote {out}", file=sys.stderr)
    else:
        sys.stdout.write(csv_text(result.table))
    if figures:
        from mse.report.figures.survey import save_figures

        for path in save_figures(result, figures):
            print(f"Wrote {path}", file=sys.stderr)
