"""The command that exports stored results."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import mse
from mse.cli import options


def export(
    folder: options.Folder,
    out: Annotated[
        Path | None, Option(metavar="PATH", help="A folder or a .xlsx file, if not beside the results.")
    ] = None,
    excel: Annotated[bool, Option("--excel", help="Write one workbook instead of CSV files.")] = False,
    replicate: Annotated[str, Option(metavar="N,N...", help="The replicates to write in full, from 0; or all.")] = "0",
    workspace: options.Workspace = None,
) -> None:
    """Write statistics, trajectories and single replicates as tidy CSV files or an Excel workbook."""
    numbers = [int(part) if part.strip().isdecimal() else part for part in replicate.split(",")]
    chosen: Any = "all" if replicate == "all" else numbers
    print(*mse.export(folder, out=out, excel=excel, replicate=chosen, workspace=workspace), sep="\n")


COMMANDS = {"export": export}
