"""The one reader: bytes, rows or a data frame go in, and typed columns come out."""

from service.tables.columns import CategoryColumn, Column, NumberColumn
from service.tables.reading import read_table, read_trial, table_from_frame, table_from_rows
from service.tables.size import check_json_depth
from service.tables.summary import ColumnSummary
from service.tables.table import Table

__all__ = [
    "CategoryColumn",
    "Column",
    "ColumnSummary",
    "NumberColumn",
    "Table",
    "check_json_depth",
    "read_table",
    "read_trial",
    "table_from_frame",
    "table_from_rows",
]
