"""CSV and its relatives, streamed through Arrow's parser as text."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import zip_longest
from typing import BinaryIO, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from service.errors import InputError, ServiceError
from service.tables.cells import Cells, Floats, Mask, no_numbers
from service.tables.content import Content, Request
from service.tables.footer import data_rows, is_note, without_totals
from service.tables.formats.layout import Layout, find_layout
from service.tables.header import filled
from service.tables.numbers import cast_plain, notation_of
from service.tables.size import check_limit
from service.tables.source import Source, chunks, open_source, read_bytes

_HEAD_BYTES = 1 << 20
_BLOCK_BYTES = 1 << 22
_MEASUREMENT = re.compile(r"-?[0-9]+([.,])[0-9]{4,}")

Block: TypeAlias = pa.Array | Floats


def read_delimited(source: Source, request: Request) -> Content:
    """`source` is UTF-8."""
    head = read_bytes(source, _HEAD_BYTES)
    if len(head) == _HEAD_BYTES:
        head = head[: max(head.rfind(b"\n"), head.rfind(b"\r")) + 1] or head
    layout = find_layout(head.decode(errors="ignore"), request.wanted_keys)
    check_limit(len(layout.headers), "max_columns", request.limits)
    quotes, lines = False, 0
    for chunk in chunks(source, layout.offset):
        quotes = quotes or b'"' in chunk
        lines += chunk.count(b"\n")
        if b"\r" in chunk:
            lines += chunk.count(b"\r") - chunk.count(b"\r\n")
        # Blank lines count: the parser makes a full row of each.
        check_limit(lines * len(layout.headers), "max_cells", request.limits)
    with open_source(source) as stream:
        stream.seek(layout.offset)
        try:
            return _read(stream, layout, request, quotes)
        except pa.ArrowInvalid:
            pass
    with open_source(source) as stream:
        stream.seek(layout.offset)
        try:
            return _read(_evened(stream, layout), layout, request, quotes=False)
        except (pa.ArrowInvalid, csv.Error):
            detail = "A row is megabytes long. Look for a quote that is opened and not closed."
            raise InputError.at("file", "unclosed_quote", detail) from None


def _read(stream: BinaryIO, layout: Layout, request: Request, quotes: bool) -> Content:
    kept: dict[int, list[Block]] = {position: [] for position in request.kept(layout.headers)}
    counts, notes, rows = [np.zeros(0, np.int32)], [np.zeros(0, bool)], 0
    for batch in _batches(stream, layout):
        if quotes:
            _check_quotes(batch, layout, layout.first_row + sum(map(len, counts)))
        counts.append(_filled_counts(batch))
        notes.append(_notes(batch, counts[-1] == 1))
        rows += int(np.count_nonzero(counts[-1]))
        request.check_shape(rows, len(layout.headers))
        for position, blocks in kept.items():
            blocks.append(_compact(batch.column(position), request))
    keep, notices = data_rows(
        np.concatenate(counts),
        np.concatenate(notes),
        layout.first_row,
        lone_column=request.batch and len(layout.headers) == 1,
    )
    columns = {position: _joined(kept.pop(position), keep) for position in list(kept)}
    pa.default_memory_pool().release_unused()
    notation = notation_of(zip_longest(*layout.sample), layout.delimiter)
    numbers = np.flatnonzero(keep) + layout.first_row
    content = Content(layout.headers, columns.__getitem__, numbers, notation, notices)
    return content if request.batch else without_totals(content)


def _batches(stream: BinaryIO, layout: Layout) -> Iterator[pa.RecordBatch]:
    """Blank lines stay in as blank rows, so that rows keep their numbers."""
    if not stream.read(1):
        return
    stream.seek(-1, io.SEEK_CUR)
    names = [str(position) for position in range(len(layout.headers))]
    yield from pyarrow.csv.open_csv(
        stream,
        pyarrow.csv.ReadOptions(column_names=names, block_size=_BLOCK_BYTES),
        pyarrow.csv.ParseOptions(
            delimiter=layout.delimiter, newlines_in_values=True, ignore_empty_lines=False
        ),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.string()), check_utf8=False
        ),
    )


def _filled_counts(batch: pa.RecordBatch) -> NDArray[np.int32]:
    """Filled cells in each row, counted only until every row is known to have three."""
    counts = np.zeros(batch.num_rows, np.int32)
    for column in batch.columns:
        counts += pc.binary_length(pc.utf8_trim_whitespace(column)).to_numpy() > 0
        if (counts >= 3).all():
            break
    return counts


def _notes(batch: pa.RecordBatch, lone: Mask) -> Mask:
    """Which of the rows with one filled cell begin with a note."""
    notes = lone.copy()
    if batch.num_columns > 2:
        notes[lone] = [is_note(cell) for cell in batch.column(0).filter(lone).to_pylist()]
    return notes


def _check_quotes(batch: pa.RecordBatch, layout: Layout, first_row: int) -> None:
    for column in batch.columns:
        text = column.buffers()[2].to_pybytes()
        if b'"' in text and pc.any(pc.match_substring_regex(column, r'^ +"')).as_py():
            raise pa.ArrowInvalid("Arrow does not see a quote that follows a space.")
        if b"\n" in text or b"\r" in text:
            for index, cell in enumerate(column.to_pylist()):
                _check_cell(cell, layout, first_row + index)


def _check_cell(cell: str, layout: Layout, row: int) -> None:
    """A stray quote swallows the rows after it into one cell, and no parser objects.

    Such a cell has a row's worth of separators for each line break.
    """
    lines = [line for line in cell.splitlines()[1:] if line]
    separators = len(layout.headers) - 1
    if not lines or cell.count(layout.delimiter) != separators * len(lines):
        return
    # In a narrow table an ordinary note can do that by chance, so each line must look like a row.
    if separators > 3 or all(
        line.count(layout.delimiter) == separators for line in lines[:-1] or lines
    ):
        detail = (
            f"A quote opens in row {row} and takes in the rows after it. "
            'Close it, or write a quote inside a cell as "".'
        )
        raise InputError.at("file", "unclosed_quote", detail, row)


def _evened(stream: BinaryIO, layout: Layout) -> BinaryIO:
    """The slow way, for rows of unequal width: mend those that lose nothing, or name the row."""
    width = len(layout.headers)
    out = io.StringIO()
    writer = csv.writer(out, delimiter=layout.delimiter)
    text = io.TextIOWrapper(stream, encoding="utf-8", newline="")
    after_gap = False
    rows = csv.reader(text, delimiter=layout.delimiter, skipinitialspace=True)
    for number, row in enumerate(rows, layout.first_row):
        for cell in row:
            _check_cell(cell, layout, number)
        if row == ["\x1a"]:  # The end-of-file mark of DOS.
            row = []
        blank = not filled(row)
        after_gap = blank or (after_gap and len(row) == 1)
        if filled(row[width:]) or (filled(layout.headers[len(row) :]) and not after_gap):
            raise _ragged(number, len(row), width)
        writer.writerow(row[:width] + [""] * (width - len(row)))
    return io.BytesIO(out.getvalue().encode())


def _ragged(row: int, found: int, width: int) -> ServiceError:
    detail = (
        f"Row {row} has {found} cells and the header has {width}. Give every row one cell for "
        "each column, and put quotes round a cell that holds the separator."
    )
    return InputError.at("file", "ragged_row", detail, row)


def _compact(text: pa.Array, request: Request) -> Block:
    """Long decimals take twice the memory as text, and can be neither codes nor thousands."""
    if request.batch or len(text) < 200:
        return text
    found = next(filter(None, map(_MEASUREMENT.fullmatch, text[:20].to_pylist())), None)
    if not found or request.options.decimal not in (None, found[1]):
        return text
    numbers = cast_plain(text, "." if found[1] == "." else ",")
    return text if numbers is None else numbers


def _joined(blocks: list[Block], keep: Mask) -> Cells:
    stored = [isinstance(block, np.ndarray) for block in blocks]
    pairs = list(zip(blocks, stored, strict=True))
    numbers, text = no_numbers(int(keep.sum())), None
    if any(stored):
        numbers = np.concatenate([b if s else no_numbers(len(b)) for b, s in pairs])
        numbers = numbers if keep.all() else numbers[keep]
    if not all(stored):
        text = pa.chunked_array([pa.nulls(len(b), pa.string()) if s else b for b, s in pairs])
        text = text if keep.all() else text.filter(pa.array(keep))
    return Cells(numbers, text)
