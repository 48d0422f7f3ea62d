"""Which columns of a table are abundance indices, and which hold their errors."""

from contextlib import suppress

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.tables import YearTable
from mse.core.tables.cells import key
from mse.core.tables.fleets import parts_of
from mse.core.tables.names import CV, ERRORS, PERCENT_CV, SE, detail, is_no_index, named_like, numbers_the_rows, words

LARGE_ERROR, IMPOSSIBLE_ERROR = 0.8, 1.5  # of an index's median se or cv
_COMPASS = {"n": ("s",), "se": ("ne", "nw", "sw")}  # beside these, N is north and SE is south-east


def default_indices(table: YearTable) -> list[str]:
    """Every column but the catch, those about another, and those that are plainly something else."""
    names = _measures(table)
    for name in names:
        if (kind := named_like(name)) and not _is_a_region(table, name):
            cause = f"the column '{table.heading(name)}' may be an index, or may describe one that it does not name"
            remedy = "List the indices in assessment.indices (with `mse new`, --index NAME for each)."
            if kind in ERRORS:
                remedy += f" If it holds the errors of INDEX, set columns.INDEX_{CV if kind == CV else SE} to its name."
            raise InputError(cause, remedy, file=table.file(name))
    if parts := _parts_of_the_catch(table):
        table.notes.append(f"These columns add up to the catch, and so are no indices: {', '.join(parts)}.")
    if names:
        listed = ", ".join(f'"{key(name)}"' for name in names)
        table.guesses.append(f"The indices are a guess. To confirm or change it, set assessment.indices = [{listed}].")
    return [key(name) for name in names]


def stated_error(table: YearTable, index: str) -> tuple[str, Floats]:
    """The column of an index's errors, and those on the log scale. With no such column they are NaN."""
    found = _unnamed_errors(table, index)
    found |= {kind: name for name in reversed(table.names) if (kind := detail(name, index))}
    found |= {kind: f"{index}_{kind}" for kind in (SE, CV) if f"{index}_{kind}" in table}
    kind = next((kind for kind in (SE, CV, PERCENT_CV) if kind in found), None)
    if kind is None:
        return f"{index}_se", np.full(len(table.years), np.nan)
    column, whole = found[kind], 100 if kind == PERCENT_CV else 1
    _check_size(table, column, index, table.series(column, at_least=0) / whole)
    values = table.series(column, at_most=5 if kind == SE else 10 * whole) / whole
    if key(column) not in (key(f"{index}_{SE}"), key(f"{index}_{CV}")):
        meaning = {SE: "log-scale standard error", CV: "CV", PERCENT_CV: "CV, in percent,"}[kind]
        table.notes.append(f"The column '{table.heading(column)}' is read as the {meaning} of {index}.")
    return column, values if kind == SE else np.sqrt(np.log1p(values**2))


def refuse_percentages(table: YearTable, column: str, cvs: Floats) -> None:
    """For a family whose columns of CVs have fixed names."""
    if (cvs > 0).any() and (usual := np.median(cvs[cvs > 0])) > IMPOSSIBLE_ERROR:
        cause = f"the CVs are typically {usual:.3g}, where 0.2 means 20%"
        raise table.error(int(table.years[cvs >= usual][0]), column, cause, "If they are in percent, divide by 100.")


def _measures(table: YearTable) -> list[str]:
    """The columns that could be indices."""
    parts = _parts_of_the_catch(table)
    return [name for name in _named_like_measures(table) if name not in parts]


def _parts_of_the_catch(table: YearTable) -> list[str]:
    if "catch" not in table:
        return []
    columns = {}
    for name in table.names:
        if key(name) != "catch" and not table.owner(name) and not detail(name):
            with suppress(InputError):  # text is refused only if the column is used
                columns[name] = table.by_year(name)
    return parts_of(table.by_year("catch"), columns)


def _named_like_measures(table: YearTable) -> list[str]:
    doubtful = [name for name in table.names if not is_no_index(name) and not table.owner(name)]
    names = [name for name in doubtful if not detail(name) or _is_a_region(table, name)]
    return [name for name in names if not _numbers_the_rows(table, name)]


def _numbers_the_rows(table: YearTable, name: str) -> bool:
    try:
        return numbers_the_rows(name, table.peek(name))
    except InputError:  # text is refused only if the column is used
        return False


def _is_a_region(table: YearTable, name: str) -> bool:
    *stem, last = words(name) or [""]
    return any([*stem, point] == words(other) for point in _COMPASS.get(last, ()) for other in table.names)


def _unnamed_errors(table: YearTable, index: str) -> dict[str, str]:
    """Columns such as a plain `SE`, by kind, that follow the table's only index."""
    measures = _measures(table) if any(map(detail, table.names)) else []
    if [key(name) for name in measures] != [key(index)]:
        return {}
    found = {}
    for name in table.names[table.names.index(measures[0]) + 1 :]:
        if kind := detail(name):
            found[kind] = name
        elif not detail(name, index):
            break
    return found


def _check_size(table: YearTable, column: str, index: str, values: Floats) -> None:
    """Errors in percent, or in the index's own units, would leave the index with almost no weight."""
    if not (values > 0).any() or (usual := np.nanmedian(values)) <= LARGE_ERROR:
        return
    cause = f"the errors of {index} are typically {usual:.3g}, where 0.2 means about 20%"
    remedy = (
        f'If they are CVs in percent, set columns.{index}_{PERCENT_CV} = "{table.heading(column)}". '
        "If they are in the index's own units, divide them by the index."
    )
    if usual > IMPOSSIBLE_ERROR:
        raise table.error(int(table.years[values >= usual][0]), column, cause, remedy)
    table.warnings.append(f"In the column '{table.heading(column)}', {cause}. {remedy}")
