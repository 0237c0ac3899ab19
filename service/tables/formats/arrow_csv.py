"""Arrow's CSV parser, a piece of the file at a time."""

import io
from collections.abc import Iterator, Set
from typing import BinaryIO

import pyarrow as pa
import pyarrow.csv

from service.tables.formats.layout import Layout
from service.tables.numbers import MISSING_SPELLINGS

_BLOCKS_IN_PIECE = 4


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
