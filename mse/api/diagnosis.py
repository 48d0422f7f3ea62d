"""The diagnostics of an assessment."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mse.api import Given, Where
from mse.core.errors import InputError
from mse.core.files import csv_text, file_name, write_text
from mse.core.progress import working
from mse.core.settings import parse
from mse.study.results import output_folder, own_files
from mse.study.workspace.folder import MODELS, RESULTS, Workspace

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Diagnosis:
    """`tables` holds each CSV file of `folder` by its name. `page` is None if none was drawn."""

    folder: Path
    page: Path | None
    tables: Mapping[str, pd.DataFrame] = field(repr=False)

    @property
    def findings(self) -> pd.DataFrame:
        """All that the page says in words: each finding's `part` and `text`, and whether it is a `warning`."""
        return self.tables["findings"]


def diagnose(
    model: Given,
    *,
    workspace: Where | None = None,
    out: Where | None = None,
    only: Sequence[str] = (),
    skip: Sequence[str] = (),
    peels: int | None = None,
    profile: Mapping[str, Sequence[Any]] | None = None,
    beside: Sequence[Given] = (),
    replicates: int | None = None,
    seed: int = 1,
    own_method: bool = False,
    workers: int | None = None,
    report: bool = True,
) -> Diagnosis:
    """Diagnose the assessment of `NAME` or `NAME:VARIANT`, into `out`: by default `results/NAME_diagnosis`.

    `only` and `skip` name parts: estimates, residuals, priors, peels, hindcast, leave_out, profile, variants,
    self_test and forward_test.
    `profile` gives values for keys of `[assessment]`, and `beside` other stocks to show with the variants. A posterior
    is refitted at its mode, unless `own_method`. A refit that fails is among the findings, and raises nothing.
    """
    import pandas as pd

    from mse.study.diagnosis.request import Options, Request

    space = Workspace(workspace, model)
    beside = [space.named(MODELS, each) for each in ([beside] if isinstance(beside, Path | str | Mapping) else beside)]
    asked = {"only": only, "skip": skip, "peels": peels, "profile": profile or {}, "beside": beside}
    asked |= {"replicates": replicates, "seed": seed, "own_method": own_method, "workers": workers}
    request = Request.read(space, space.named(MODELS, model), parse(Options, asked))
    siblings = [f"{request.stock.name}_{each}_diagnosis" for each in request.workspace.stock_file(model)[0].variants]
    name = file_name(f"{request.stock.label.replace(':', '_')}_diagnosis", among=siblings)
    folder = Path(out or request.workspace.root / RESULTS / name).absolute()
    if (folder / "results.h5").exists():
        raise InputError("holds the results of a run", "Choose another folder with --out.", file=folder)
    with output_folder.claimed(folder, own_files.files_in(request.stock.model)):
        subject = request.subject()
        parts = request.diagnose(subject)
        said = {"fit": [each for each in subject.stock.remarks(subject.fit) if each.warning]}
        said |= {name: list(part.findings) for name, part in parts.items()}
        rows = [(name, *finding) for name, findings in said.items() for finding in findings]
        tables = {name: table for part in parts.values() for name, table in part.tables.items()}
        tables["findings"] = pd.DataFrame(rows, columns=["part", "text", "warning"])
        _replace_tables(folder, tables)
        if not report:
            return Diagnosis(folder, None, tables)

        from mse.report.pages.diagnosis_page import PAGE, write_diagnosis

        output_folder.check_replaceable(folder, {folder / PAGE: own_files.is_page})
        with working("Drawing the page"):
            output_folder.note_derived(folder, write_diagnosis(folder, subject, parts))
    return Diagnosis(folder, folder / PAGE, tables)


def _replace_tables(folder: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """No file of an earlier diagnosis is left beside these."""
    headers = {folder / f"{name}.csv": own_files.starting_like(table) for name, table in tables.items()}
    output_folder.check_replaceable(folder, {path: own_files.table_with(each) for path, each in headers.items()})
    output_folder.remove_derived(folder)
    output_folder.note_derived(folder, [folder / f"{name}.csv" for name in tables])
    for name, table in tables.items():
        write_text(folder / f"{name}.csv", csv_text(table))
