"""Stored results as tables for other programs."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from mse.api import Where
from mse.api.results import loaded
from mse.core.errors import InputError
from mse.core.progress import working
from mse.study.results import output_folder, own_files

if TYPE_CHECKING:
    from mse.study.results.results import Results
    from mse.study.results.schema import Inputs

WORKBOOK = ".xlsx"
MOST_SHEET_ROWS = 1_048_575  # Excel's limit, less the header


def export(
    results: Results | Where,
    *,
    out: Where | None = None,
    excel: bool = False,
    replicate: int | Sequence[int] | Literal["all"] = 0,
    workspace: Where | None = None,
) -> list[Path]:
    """Write statistics, trajectories and single replicates as tidy CSV files, or as one workbook. Gives the paths.

    `out` is a folder, or a file that ends in .xlsx. By default it is `export/` or `export.xlsx` beside the results.
    """
    from mse.study.results.results import archive_of

    found = loaded(results, workspace)
    inputs = archive_of(found).inputs
    chosen, target = _chosen(replicate, inputs.replicates), _target(found.folder, out, excel)
    if _is_workbook(target):
        _check_fits_sheet(inputs, len(chosen))
    if out is not None:
        return _write(found, target, chosen)
    with output_folder.claimed(found.folder):
        paths = _write(found, target, chosen)
        output_folder.note_derived(found.folder, paths)
    return paths


def _write(results: Results, target: Path, replicates: Sequence[int]) -> list[Path]:
    from mse.report.content.export_tables import export_tables
    from mse.study.results.results import archive_of
    from mse.study.results.spreadsheets import with_headers, write_csv_files, write_workbook

    with working("Exporting"), archive_of(results).opened():
        tables, headers = with_headers(export_tables(results, replicates))
        files = {target / f"{name}.csv": own_files.table_with(header) for name, header in headers.items()}
        if _is_workbook(target):
            files = {target: next(iter(files.values()))}
        output_folder.check_replaceable(results.folder, files)
        return [write_workbook(tables, target)] if _is_workbook(target) else write_csv_files(tables, target)


def _is_workbook(path: Path) -> bool:
    return path.suffix.lower() == WORKBOOK


def _chosen(replicate: object, total: int) -> Sequence[int]:
    if isinstance(replicate, str) and replicate == "all":
        return range(total)
    asked: list[Any] = (
        [*replicate] if isinstance(replicate, Sequence) and not isinstance(replicate, str) else [replicate]
    )
    for each in asked or [None]:
        if not isinstance(each, Integral) or not 0 <= int(each) < total:
            raise InputError(f"there is no replicate {each!r}", f"Give numbers from 0 to {total - 1}, or all.")
    return sorted({int(each) for each in asked})


def _target(folder: Path, out: Where | None, excel: bool) -> Path:
    if out is None:
        return folder / (f"export{WORKBOOK}" if excel else "export")
    target = Path(out).absolute()
    if _is_workbook(target):
        return target
    if target.is_file() or (target.suffix.lower() in own_files.FORMATS and not target.is_dir()):
        raise InputError(
            "is neither a folder nor a workbook", f"Name a folder, or a file that ends in {WORKBOOK}.", file=target
        )
    if not excel and (target / "results.h5").is_file():
        raise InputError("holds results, whose tables would be overwritten", "Choose another folder.", file=target)
    return target / f"export{WORKBOOK}" if excel else target


def _check_fits_sheet(inputs: Inputs, replicates: int) -> None:
    quantities = max(len(inputs.calendar(stock).quantities) for stock in inputs.stocks)
    models = len(inputs.stocks)
    rows = max(models * replicates, (models + 1) * quantities) * len(inputs.procedures) * inputs.years
    if rows > MOST_SHEET_ROWS:
        cause = f"a sheet would have {rows:,} rows, and Excel allows {MOST_SHEET_ROWS:,}"
        raise InputError(cause, "Export CSV files, or fewer replicates.")
