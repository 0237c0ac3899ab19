"""Rows given as objects, as in a JSON request."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

from service.errors import InputError
from service.labels import label_key
from service.tables.cells import Cells, encodable, from_values
from service.tables.content import Content, Request
from service.tables.header import SEARCHED_ROWS
from service.tables.numbers import notation_of


def read_rows(rows: Sequence[Mapping[str, Any]], request: Request) -> Content:
    request.check_shape(len(rows), 1)
    for number, row in enumerate(rows, 1):
        if not isinstance(row, dict | Mapping):
            detail = f'Row {number} is not an object. Write each row as {{"column": value}}.'
            raise InputError.at("rows", "invalid_rows", detail, number)
    keys = dict.fromkeys(chain.from_iterable(rows))
    request.check_shape(len(rows), len(keys))
    columns = _columns(list(keys), rows)

    def cells(position: int) -> Cells:
        first, *others = columns[position]
        values = [row.get(first) for row in rows]
        for key in others:
            values = [row.get(key, value) for row, value in zip(rows, values, strict=True)]
        return from_values(values)

    headers = [encodable(spellings[0]) for spellings in columns]
    notation = notation_of([row.get(key) for row in rows[:SEARCHED_ROWS]] for key in keys)
    return Content(headers, cells, range(1, len(rows) + 1), notation)


def _columns(keys: list[str], rows: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    """Spellings of a name in different rows are one column. In the same row they are two."""
    spellings = defaultdict(list)
    for key in keys:
        spellings[label_key(key)].append(key)
    columns = []
    for group in spellings.values():
        clash = len(group) > 1 and any(len(row.keys() & group) > 1 for row in rows)
        columns += [[key] for key in group] if clash else [group]
    return columns
