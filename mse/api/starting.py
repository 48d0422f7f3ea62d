"""Starting on a stock of one's own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mse.api import Given as Named
from mse.api import Where
from mse.api.stocks import validate
from mse.core.errors import InputError
from mse.core.progress import log
from mse.study.workspace.folder import MODELS, Workspace

if TYPE_CHECKING:
    import pandas as pd

    from mse.core.tables.keys import Given

    File = Where | Mapping[str, Any]


def new(
    name: str,
    *,
    data: File | Sequence[File] | Mapping[str, File] | None = None,
    model: str = "production",
    lengths: File | None = None,
    life_history: Mapping[str, float] | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    where: Mapping[str, Given] | None = None,
    years: Sequence[int] | None = None,
    missing: Given | None = None,
    layout: str | None = None,
    units: str | None = None,
    indices: Sequence[str] | str = (),
    workspace: Where | None = None,
) -> list[Path]:
    """Write a stock of the family `model`, some procedures and a scenario, which run as they stand. Gives the files.

    `data` is a file, several, JABBA's tables by role, or SAM's folder. They are read where they are, and a DataFrame
    is saved beside the stock. A file with keys of its own is a dict, as in `{"file": "all.xlsx", "sheet": "Catch"}`.
    `lengths` is a file of them. The family `life_history` needs no data, but `linf`, `k`, `m`, `l50` and `sl50`.
    Each guess is marked REVIEW. If a file exists, or the new ones fail their check, nothing is written.
    """
    from mse.core.files import file_name
    from mse.core.settings import parse
    from mse.core.tables.frames import as_csv, is_frame
    from mse.core.tables.keys import DataTable, Reading
    from mse.core.tables.lengths import LengthFile
    from mse.study.workspace.new_study import on_trial, render, with_remarks
    from mse.study.workspace.new_study_data import Source

    root = Path(workspace or ".")

    if is_frame(data):
        copy = root / MODELS / "data" / f"{file_name(name)}.csv"
        with on_trial({copy: as_csv(data)}):
            same: dict[str, Any] = {
                "where": where,
                "years": years,
                "missing": missing,
                "layout": layout,
                "units": units,
                "lengths": lengths,
                "life_history": life_history,
            }
            return [copy, *new(name, data=copy, model=model, columns=columns, indices=indices, workspace=root, **same)]

    def find(entry: File, kind: type[DataTable] = DataTable, place: str = "data") -> DataTable:
        table = parse(kind, entry if isinstance(entry, Mapping) else {"file": entry}, place=place)
        return table.but(file=root / table.file) if (root / table.file).exists() and not table.file.exists() else table

    found: DataTable | list[DataTable] | dict[str, DataTable] | None = None
    if isinstance(data, Mapping):
        found = find(data) if "file" in data else {role: find(file) for role, file in data.items()}
    elif data is not None:
        found = find(data) if isinstance(data, Path | str) else [find(file) for file in data]
    keys = {"sheet": sheet, "decimal": decimal, "where": where, "years": years, "missing": missing, "layout": layout}
    if found is None and (columns or indices or any(keys.values())):
        remedy = "For the file of lengths, use --lengths-key, as in --lengths-key layout=wide."
        raise InputError("there are options for reading --data, but no such file", remedy)
    measured = None if lengths is None else find(lengths, LengthFile, "lengths")
    chosen = [indices] if isinstance(indices, str) else indices
    source = Source(found, columns or {}, parse(Reading, keys), units, chosen, measured)
    texts = render(name, model, source, root / MODELS, life_history or {})
    files = {root / path: text for path, text in texts.items()}
    with on_trial(files):
        validate(space := Workspace(root), name)
        remarks = space.stock(name).column_remarks
        file = root / MODELS / f"{name}.toml"
        file.write_text(with_remarks(files[file], remarks), encoding="utf-8", newline="\n")
    for remark in remarks:
        if remark.warning:
            log.warning(remark.text)
    return list(files)


def catalogue(topic: str | None = None) -> pd.DataFrame:
    """The rules, constraints, estimators, statistics and each family's quantities, with a row for each parameter.

    `topic` is one of those groups, or one name.
    """
    import pandas as pd

    from mse.study.workspace.catalogue import entries

    return pd.DataFrame(entries(topic))


def procedures_for(model: Named, *, workspace: Where | None = None) -> pd.DataFrame:
    """Whether each rule can give `advice` on a stock's data and be tried in a `simulation`, and what it is `lacking`.

    `estimators` lists those that can serve it, and `keys` its settings that have no default for this stock.
    """
    import pandas as pd

    from mse.study.workspace.supported import supported

    file, _ = Workspace(workspace, model).stock_file(model)
    stock = file.stock() if file.can_be_fitted or not file.recorded else file.as_recorded("base")
    return pd.DataFrame(supported(stock, file.can_be_fitted)).set_index("rule")
