"""Writing CSV that a spreadsheet can open without running any of it."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from service.tables.cells import Cells

_PART_ROWS, _MOST_THREADS = 10_000, 4

_HARMLESS = r"^(?:-[0-9.,]+(?:e-?[0-9]+)?|[0-9A-Za-z](?:[^;\t]|; [a-z])*)?$"
_FORMULA = r"^[\t\r]|^[\s\pZ\pC]*[-=+@＝＋－＠]"
_NUMBER = r"^ *[+-][0-9.,' ]*([0-9.][eE][+-]?[0-9]+)? *$"
# Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
_INNER_FORMULA = r'([;\t][ "]*)([=@]|[+-][^0-9 ])'


def write_csv(headers: Sequence[str], columns: Sequence[pa.Array | pa.ChunkedArray]) -> bytes:
    table = pa.Table.from_arrays(columns, _defused(pa.array(headers, pa.string())).to_pylist())
    # Arrow spells numbers on one core, but without Python's lock.
    with ThreadPoolExecutor(min(pa.cpu_count(), _MOST_THREADS)) as pool:
        return b"".join(pool.map(partial(_lines, table), range(0, len(table) or 1, _PART_ROWS)))


def _lines(table: pa.Table, start: int) -> pa.Buffer:
    part, sink = table.slice(start, _PART_ROWS), pa.BufferOutputStream()
    safe = [_defused(c) if pa.types.is_string(c.type) else c for c in part.columns]
    options = pyarrow.csv.WriteOptions(include_header=not start)
    pyarrow.csv.write_csv(pa.Table.from_arrays(safe, part.column_names), sink, options)
    return sink.getvalue()


def as_written(cells: Cells) -> pa.Array | pa.ChunkedArray:
    return cells.as_text()


def _defused(text: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """A leading apostrophe makes a spreadsheet take a cell as text."""
    # One pass over its distinct cells clears most columns, where the full check takes three.
    if pc.all(pc.match_substring_regex(pc.unique(text), _HARMLESS), min_count=0).as_py():
        return text
    formula = pc.and_not(
        pc.match_substring_regex(text, _FORMULA), pc.match_substring_regex(text, _NUMBER)
    )
    text = pc.if_else(formula, pc.binary_join_element_wise("'", text, ""), text)
    return pc.replace_substring_regex(text, _INNER_FORMULA, r"\1'\2")
