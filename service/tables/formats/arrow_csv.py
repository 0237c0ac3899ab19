"""Arrow's CSV parser, a piece of the file at a time."""

import io
from collections.abc import Iterator, Set
from typing import BinaryIO

import pyarrow as pa
import pyarrow.csv

from service.tables.formats.layout import Layout
from service.tables.numbers import MISSING_SPELLINGS

_BLOCK_BYTES = 1 << 22
# Blocks of this size stay in the processor's cache, and several make a piece.
_PARALLEL_BLOCK_BYTES = 1 << 20
_PIECE_BYTES = 1 << 24


def pieces(stream: BinaryIO, layout: Layout, floats: Set[int], quotes: bool) -> Iterator[pa.Table]:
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
        read = pyarrow.csv.ReadOptions(column_names=names, block_size=_BLOCK_BYTES)
        for batch in pyarrow.csv.open_csv(stream, read, parse, convert):
            yield pa.Table.from_batches([batch])
        return
    # With no quotes any line break ends a row, so the blocks of a piece are parsed side by side.
    size = _PARALLEL_BLOCK_BYTES if len(names) < 500 else _BLOCK_BYTES
    for lines in _whole_lines(stream):
        read = pyarrow.csv.ReadOptions(len(lines) > size, size, column_names=names)
        yield pyarrow.csv.read_csv(pa.BufferReader(pa.py_buffer(lines)), read, parse, convert)


def _whole_lines(stream: BinaryIO) -> Iterator[memoryview]:
    while piece := stream.read(_PIECE_BYTES):
        end = len(piece)
        if end == _PIECE_BYTES:
            # A last carriage return may be half of a line end.
            end = piece.rfind(b"\n") + 1 or piece.rfind(b"\r", 0, -1) + 1
            if not end:
                raise pa.ArrowInvalid("A row is longer than a piece.")
            stream.seek(end - len(piece), io.SEEK_CUR)
        yield memoryview(piece)[:end]
