"""The one reader of users' tables: text files and workbooks, as people really save them."""

from mse.core.tables.declared import read_table
from mse.core.tables.table import Table
from mse.core.tables.year_table import YearTable
from mse.core.tables.years import read_years

__all__ = ["Table", "YearTable", "read_table", "read_years"]
