"""The arguments that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Model = Annotated[str, Argument(metavar="MODEL", help="A stock's name or file, or NAME:VARIANT.")]
Scenario = Annotated[str, Argument(metavar="SCENARIO", help="A scenario's name or file.")]
Folder = Annotated[Path, Argument(metavar="DIR", help="A folder of results, or its name under results/.")]
Workspace = Annotated[Path | None, Option(metavar="DIR", help="The workspace, if not the current folder.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Where to write, if not under results/.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Replicates = Annotated[int | None, Option(metavar="N", help="Instead of the scenario's.")]
Seed = Annotated[int | None, Option(metavar="S", help="Instead of the scenario's.")]
Workers = Annotated[int | None, Option(metavar="N", help="Processes. By default every core, if there is much to do.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Simulate on this dask.distributed scheduler.")]
NoReport = Annotated[bool, Option("--no-report", help="Draw no report.")]
