"""The one reader: bytes, rows or a data frame go in, and typed columns come out."""

from service.tables.columns import CategoryColumn, Column, ColumnSummary, NumberColumn
from service.tables.reading import read_table, read_trial, table_from_frame, table_from_rows
from service.tables.size import check_json_depth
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
