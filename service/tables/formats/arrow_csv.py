"""Arrow's CSV parser, a piece of the file at a time, and the columns that the pieces fill.

Measurements are kept as numbers, which is faster and smaller than text. That is only for columns
whose spelling cannot matter: not codes, ids or possible thousands.
"""

import io
import re
from collections.abc import Iterator, Set
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from service.labels import label_key
from service.tables.cells import Cells, Floats, Mask, no_numbers
from service.tables.content import Request
from service.tables.formats.layout import Layout
from service.tables.names import role_of
from service.tables.numbers import MISSING_SPELLINGS, Notation, cast_plain

_BLOCKS_IN_PIECE = 4

_LONG_DECIMAL = re.compile(r"-?[0-9]+([.,])[0-9]{4,}")
_PLAIN = re.compile(r"-?(?:0|[1-9][0-9]{0,11})(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?")
_FEWEST_DISTINCT = 30


def pieces(
    stream: BinaryIO, layout: Layout, floats: Set[int], block_bytes: int, *, quotes: bool
) -> Iterator[pa.Table]:
    """Columns are text, but for those at the positions `floats`.

    Blank lines stay in as blank rows, so that rows keep their numbers.
    """
    if not stream.read(1):
        return
    stream.seek(-1, io.SEEK_CUR)
    names = [str(position) for position in range(len(layout.headers))]
    types = {name: pa.float64() if at in floats else pa.string() for at, name in enumerate(names)}
    convert = pyarrow.csv.ConvertOptions(
        column_types=types, null_values=MISSING_SPELLINGS, check_utf8=False
    )
    parse = pyarrow.csv.ParseOptions(
        delimiter=layout.delimiter, newlines_in_values=quotes, ignore_empty_lines=False
    )
    if quotes:
        read = pyarrow.csv.ReadOptions(column_names=names, block_size=block_bytes)
        for batch in pyarrow.csv.open_csv(stream, read, parse, convert):
            yield pa.Table.from_batches([batch])
        return
    # With no quotes any line break ends a row, so the blocks of a piece are parsed side by side.
    # Smaller ones stay in the processor's cache, but must hold many rows.
    size = block_bytes // 4 if len(names) < 500 else block_bytes
    for lines in _whole_lines(stream, _BLOCKS_IN_PIECE * block_bytes):
        read = pyarrow.csv.ReadOptions(
            use_threads=len(lines) > size, block_size=size, column_names=names
        )
        yield pyarrow.csv.read_csv(pa.BufferReader(pa.py_buffer(lines)), read, parse, convert)


def _whole_lines(stream: BinaryIO, size: int) -> Iterator[memoryview]:
    while piece := stream.read(size):
        end = len(piece)
        if end == size:
            # A last carriage return may be half of a line end.
            end = piece.rfind(b"\n") + 1 or piece.rfind(b"\r", 0, -1) + 1
            if not end:
                raise pa.ArrowInvalid("A row is longer than a piece.")
            stream.seek(end - len(piece), io.SEEK_CUR)
        yield memoryview(piece)[:end]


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
