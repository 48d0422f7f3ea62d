"""What a stock's real lengths show."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from mse.api import Given, Where
from mse.core.errors import InputError
from mse.core.progress import log
from mse.core.settings import parse
from mse.core.tables.lengths import LengthFile, read_lengths
from mse.study.workspace.folder import Workspace

if TYPE_CHECKING:
    import pandas as pd

TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls")


def length_indicators(
    source: Given,
    *,
    lc: float | None = None,
    linf: float | None = None,
    m_over_k: float | None = None,
    l50: float | None = None,
    l95: float | None = None,
    cv: float | None = None,
    workspace: Where | None = None,
    **reading: Any,
) -> pd.DataFrame:
    """Each year's mean length, ICES's f, and LB-SPR's SL50, SL95, F/M and SPR, as far as the biology is known.

    `source` is a file of lengths, or a stock that has one, and whose own biology gives the defaults. `reading` takes
    the keys of a stock's `lengths`. The `attrs` hold `lc`, `reference_length`, `notes` and `warnings`.
    """
    from mse.study.advice import length_indicators as indicators

    keys = {key: value for key, value in reading.items() if value is not None}
    given = {"lc": lc, "linf": linf, "m_over_k": m_over_k, "l50": l50, "l95": l95, "cv": cv}
    stated: dict[str, float] = {}
    if isinstance(source, Path | str) and Path(source).suffix.lower() in TABLES:
        keys["file"] = source if Path(source).exists() else Path(workspace or ".") / source
    else:
        file, _ = Workspace(workspace, source).stock_file(source)
        if not isinstance(file.base.lengths, LengthFile):
            raise InputError("has no lengths", 'Name their file, as lengths = "FILE".', file=file.file)
        keys, stated = file.base.lengths.model_dump(exclude_defaults=True) | keys, dict(file.base.stated_biology())
    biology = {key: stated.get(key) if value is None else value for key, value in given.items()}
    found = indicators.length_indicators(
        read_lengths(parse(LengthFile, keys)), {key: value for key, value in biology.items() if value is not None}
    )
    for warning in found.attrs["warnings"]:
        log.warning(warning)
    return found
