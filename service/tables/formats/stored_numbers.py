"""Keeping a delimited file's measurements as numbers, which is faster and smaller than text.

Only columns whose spelling cannot matter are kept so: not codes, ids or possible thousands.
"""

import re

import numpy as np
import pyarrow as pa

from service.labels import label_key
from service.tables.cells import Cells, Floats, Mask, no_numbers
from service.tables.content import Request
from service.tables.formats.layout import Layout
from service.tables.names import role_of
from service.tables.numbers import MISSING_SPELLINGS, Notation, cast_plain

_LONG_DECIMAL = re.compile(r"-?[0-9]+([.,])[0-9]{4,}")
_PLAIN = re.compile(r"-?(?:0|[1-9][0-9]{0,11})(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?")
_FEWEST_DISTINCT = 30


def may_be_stored(name: str, request: Request) -> bool:
    named = label_key(name) in request.spelt_keys or role_of(name) in ("patient", "id", "group")
    return not request.batch and not named


def measurements(layout: Layout, notation: Notation, request: Request) -> set[int]:
    """The positions whose first rows are many different numbers with a decimal point."""
    decimal = request.options.decimal
    if decimal == "," or (not decimal and notation.shown != {"."}):
        return set()
    full = [row for row in layout.sample if len(row) == len(layout.headers)]
    found = set()
    for position, column in enumerate(zip(*full, strict=True)):
        cells = set(column).difference(MISSING_SPELLINGS)
        if (
            len(cells) >= _FEWEST_DISTINCT
            and may_be_stored(layout.headers[position], request)
            and all(map(_PLAIN.fullmatch, cells))
            and any("." in cell for cell in cells)
        ):
            found.add(position)
    return found


class GrowingColumn:
    """One column, as the pieces of its file arrive."""

    def __init__(self, name: str, request: Request, most_rows: int) -> None:
        self._storable, self._decimal = may_be_stored(name, request), request.options.decimal
        self._most_rows, self._rows = most_rows, 0
        self._numbers: Floats | None = None
        self._text: list[pa.Array | int] = []
        """Text, or the length of a stretch of numbers."""

    def add(self, piece: pa.ChunkedArray) -> None:
        if piece.type == pa.float64():
            for chunk in piece.chunks:
                self._store(chunk.to_numpy(zero_copy_only=False))
        elif (numbers := self._long_decimals(text := piece.combine_chunks())) is not None:
            self._store(numbers)
        else:
            if self._numbers is not None:
                self._numbers[self._rows : self._rows + len(text)] = np.nan
            self._text.append(text)
            self._rows += len(text)

    def cells(self, keep: Mask) -> Cells:
        everything, text = keep.all(), None
        if self._numbers is None:
            numbers = no_numbers(int(np.count_nonzero(keep)))
        else:
            numbers = (
                self._numbers[: self._rows] if everything else self._numbers[: self._rows][keep]
            )
        if not all(isinstance(part, int) for part in self._text):
            parts = [pa.nulls(p, pa.string()) if isinstance(p, int) else p for p in self._text]
            text = pa.chunked_array(parts)
            text = text if everything else text.filter(pa.array(keep))
        return Cells(numbers, text)

    def _store(self, numbers: Floats) -> None:
        if self._numbers is None:
            self._numbers = np.empty(self._most_rows)
            self._numbers[: self._rows] = np.nan
        self._numbers[self._rows : self._rows + len(numbers)] = numbers
        self._text.append(len(numbers))
        self._rows += len(numbers)

    def _long_decimals(self, text: pa.Array) -> Floats | None:
        """For what the parser left as text: decimal commas, or a file with a stray word."""
        if not self._storable or len(text) < 200:
            return None
        found = next(filter(None, map(_LONG_DECIMAL.fullmatch, text[:20].to_pylist())), None)
        if not found or self._decimal not in (None, found[1]):
            return None
        return cast_plain(text, "." if found[1] == "." else ",")
