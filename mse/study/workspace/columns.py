"""What became of each column of a stock's data."""

from collections.abc import Sequence

from mse.core.model import Model, Remark
from mse.core.observations import Observations
from mse.core.tables import YearTable
from mse.core.tables.cells import key
from mse.core.tables.names import ERRORS, detail, named_like


def column_remarks(tables: Sequence[YearTable]) -> list[Remark]:
    """The rows and columns that were added up, read by their names, or left out, in the tables that a model read."""
    return list(dict.fromkeys(remark for table in tables for remark in _remarks(table)))


def _remarks(table: YearTable) -> list[Remark]:
    lost = [name for name in table.unread if _is_a_lost_error(table, name)]
    warnings = table.warnings + [
        f"The column '{table.heading(name)}' looks like errors, but is not read. If it holds an index's log-scale "
        f'standard errors, set columns.{key(table.owner(name)) or "INDEX"}_se = "{table.heading(name)}". '
        "For CVs, end that key in _cv."
        for name in lost
    ]
    others = [*(table.heading(name) for name in table.unread if name not in lost), *table.set_aside]
    notes = table.notes + ([f"These columns are not read: {', '.join(others)}."] if others else [])
    return [*(Remark(text, warning=True) for text in warnings), *map(Remark, notes)]


def _is_a_lost_error(table: YearTable, name: str) -> bool:
    """Whether an unread column holds errors that may be of a series that is read, and has no others."""
    owner = table.owner(name)
    if (detail(name, owner) or named_like(name)) not in ERRORS or owner in table.unread or key(owner) == "catch":
        return False
    return not owner or not any(detail(other, owner) in ERRORS for other in table.names if other not in table.unread)


def length_remarks(model: Model, data: Observations) -> list[Remark]:
    """How the file of lengths was read, and any of its years that are too early for the `data`."""
    if (table := model.length_table()) is None:
        return []
    warnings = list(table.warnings)
    if early := [str(year) for year in table.years if year < data.first_year]:
        warnings.append(f"The lengths of {', '.join(early)} are left out, because the data start in {data.first_year}.")
    return [*(Remark(text, warning=True) for text in warnings), *map(Remark, table.notes)]
