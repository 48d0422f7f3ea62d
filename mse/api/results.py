"""Stored results."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from mse.api import Where
from mse.core.errors import InputError
from mse.core.progress import log, working
from mse.study.results import output_folder, own_files
from mse.study.workspace.folder import RESULTS

if TYPE_CHECKING:
    import pandas as pd

    from mse.study.results.results import Results


def load(folder: Where, *, workspace: Where | None = None) -> Results:
    """The results stored in a folder, or under that name in the workspace's `results/`."""
    from mse.study.results.results import Results

    root = Path(workspace or ".")
    places = (Path(folder), root / folder, root / RESULTS / folder)
    return Results(next((path for path in places if path.exists()), places[0]))


def draw_report(results: Results | Where, *, workspace: Where | None = None, brief: bool = False) -> Path:
    """Draw the report and the brief again from stored results, or with `brief` only that. Gives the page's path."""
    found = loaded(results, workspace)
    with output_folder.claimed(found.folder):
        if brief:
            return _write_brief(found)
        page = _draw(found)
        _write_brief_unless_taken(found)
        return page


def compare(*results: Results | Where, workspace: Where | None = None) -> pd.DataFrame:
    """Stored runs side by side, with each later run's differences from the first, paired where their seeds allow."""
    from mse.study.results.compare import compare_runs
    from mse.study.results.results import archive_of

    if len(results) < 2:
        raise InputError("a comparison needs two runs or more", "Name another folder of results.")
    return compare_runs([archive_of(loaded(each, workspace)) for each in results])


def loaded(results: Results | Where, workspace: Where | None) -> Results:
    """Results, given either as themselves or by their folder."""
    return load(results, workspace=workspace) if isinstance(results, Path | str) else results


def draw_if_missing(results: Results, wanted: bool, workers: int | None = None) -> None:
    page = results.folder / "report.html"
    if wanted:
        _write_brief_unless_taken(results)
    if wanted and not (page.is_file() and own_files.is_page(page)):  # new results remove the old report
        _draw(results, workers)


def _draw(results: Results, workers: int | None = None) -> Path:
    from mse.report.pages.run_page import write_report

    output_folder.check_replaceable(results.folder, {results.folder / "report.html": own_files.is_page})
    with working("Drawing the report"):
        output_folder.note_derived(results.folder, write_report(results, workers))
    return results.folder / "report.html"


def _write_brief(results: Results) -> Path:
    from mse.report.pages.brief import write_brief

    page = results.folder / "brief.html"
    output_folder.check_replaceable(results.folder, {page: own_files.is_page})
    write_brief(results, page)
    output_folder.note_derived(results.folder, [page])
    return page


def _write_brief_unless_taken(results: Results) -> None:
    """A user's own file of that name stays, and does not stop the run."""
    page = results.folder / "brief.html"
    if page.exists() and not (page.is_file() and own_files.is_page(page)):
        log.warning(f"{page} is not a brief that mse wrote, so it is left as it is. Move it away to get one.")
    else:
        _write_brief(results)
