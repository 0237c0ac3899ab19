"""Writing CSV that a spreadsheet can open without running any of it."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from service.tables.cells import Cells

_HARMLESS = r"^(?:-[0-9.,]+(?:e-?[0-9]+)?|[0-9A-Za-z](?:[^;\t]|; [a-z])*)?$"
_FORMULA = r"^[\t\r]|^[\s\pZ\pC]*[-=+@＝＋－＠]"
_NUMBER = r"^ *[+-][0-9.,' ]*([0-9.][eE][+-]?[0-9]+)? *$"
# Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
_INNER_FORMULA = r'([;\t][ "]*)([=@]|[+-][^0-9 ])'


def write_csv(headers: Sequence[str], columns: Sequence[pa.Array | pa.ChunkedArray]) -> bytes:
    names = _defused(pa.array(headers, pa.string())).to_pylist()
    safe = [_defused(c) if pa.types.is_string(c.type) else c for c in columns]
    sink = pa.BufferOutputStream()
    pyarrow.csv.write_csv(pa.Table.from_arrays(safe, names), sink)
    return bytes(sink.getvalue())


def as_written(cells: Cells) -> pa.Array | pa.ChunkedArray:
    return cells.as_text()


def _defused(text: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """A leading apostrophe makes a spreadsheet take a cell as text."""
    # One pass clears most columns, where the full check takes three.
    if pc.all(pc.match_substring_regex(text, _HARMLESS), min_count=0).as_py():
        return text
    formula = pc.and_not(
        pc.match_substring_regex(text, _FORMULA), pc.match_substring_regex(text, _NUMBER)
    )
    text = pc.if_else(formula, pc.binary_join_element_wise("'", text, ""), text)
    return pc.replace_substring_regex(text, _INNER_FORMULA, r"\1'\2")
