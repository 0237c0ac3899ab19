"""CSV and its relatives."""

import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import zip_longest
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from service.errors import InputError, ServiceError
from service.tables.cells import Mask
from service.tables.content import Content, Request
from service.tables.footer import data_rows, is_note, patients_only
from service.tables.formats.arrow_csv import GrowingColumn, measurements, pieces
from service.tables.formats.layout import Layout, find_layout
from service.tables.heading import filled
from service.tables.numbers import Notation, notation_of
from service.tables.size import check_limit
from service.tables.source import Source, chunks, open_source, read_bytes, size_of

_HEAD_BYTES = 1 << 20
_BLOCK_BYTES = 1 << 22
# A smaller file is read fast enough as text, which keeps every cell as it was written.
_LARGE_BYTES = 1 << 18


@dataclass(frozen=True)
class _File:
    layout: Layout
    notation: Notation
    request: Request
    most_rows: int


def read_delimited(source: Source, request: Request) -> Content:
    """`source` is UTF-8."""
    head = read_bytes(source, _HEAD_BYTES)
    if len(head) == _HEAD_BYTES:
        head = head[: max(head.rfind(b"\n"), head.rfind(b"\r")) + 1] or head
    layout = find_layout(head.decode(errors="ignore"), request.wanted_keys)
    check_limit(len(layout.headers), "max_columns", request.limits)
    quotes, lines = _survey(source, layout, request)
    notation = notation_of(zip_longest(*layout.sample), layout.delimiter)
    file = _File(layout, notation, request, lines + 1)
    floats = measurements(layout, notation, request) if size_of(source) > _LARGE_BYTES else set()
    for typed in [floats, set()] if floats else [floats]:
        with open_source(source) as stream, suppress(pa.ArrowInvalid):
            stream.seek(layout.offset)
            return _read(
                pieces(stream, layout, typed, _BLOCK_BYTES, quotes=quotes),
                file,
                check_quotes=quotes,
            )
    with open_source(source) as stream:
        stream.seek(layout.offset)
        try:
            evened = pieces(_evened(stream, layout), layout, set(), _BLOCK_BYTES, quotes=True)
            return _read(evened, file, check_quotes=False)
        except (pa.ArrowInvalid, csv.Error):
            detail = "A row is megabytes long. Look for a quote that is opened and not closed."
            raise InputError.at("file", "unclosed_quote", detail) from None


def _survey(source: Source, layout: Layout, request: Request) -> tuple[bool, int]:
    """Whether the rows hold a quote, and how many line ends."""
    quotes, lines = False, 0
    for chunk in chunks(source, layout.offset):
        quotes = quotes or b'"' in chunk
        codes = np.frombuffer(chunk, np.uint8)
        ends = codes == ord("\n")
        if b"\r" in chunk:
            returns = codes == ord("\r")
            returns[:-1] &= ~ends[1:]
            ends |= returns
        lines += int(np.count_nonzero(ends))
        # Blank lines count: the parser makes a full row of each.
        check_limit(lines * len(layout.headers), "max_cells", request.limits)
    return quotes, lines


def _read(parsed: Iterator[pa.Table], file: _File, *, check_quotes: bool) -> Content:
    layout, request, headers = file.layout, file.request, file.layout.headers
    kept = {at: GrowingColumn(headers[at], request, file.most_rows) for at in request.kept(headers)}
    counts, notes, rows = [np.zeros(0, np.int32)], [np.zeros(0, bool)], 0
    for piece in parsed:
        if check_quotes:
            _check_quotes(piece, layout, layout.first_row + sum(map(len, counts)))
        counts.append(_filled_counts(piece))
        notes.append(_notes(piece, counts[-1] == 1))
        rows += int(np.count_nonzero(counts[-1]))
        request.check_shape(rows, len(headers))
        for position, column in kept.items():
            column.add(piece.column(position))
    keep, notices = data_rows(
        np.concatenate(counts),
        np.concatenate(notes),
        layout.first_row,
        lone_column=request.batch and len(headers) == 1,
    )
    columns = {position: kept.pop(position).cells(keep) for position in list(kept)}
    pa.default_memory_pool().release_unused()
    numbers = np.flatnonzero(keep) + layout.first_row
    content = Content(headers, columns.__getitem__, numbers, file.notation, notices)
    return patients_only(content, layout.heading, rows, request)


def _filled_counts(piece: pa.Table) -> NDArray[np.int32]:
    """Filled cells in each row, counted only until every row is known to have three."""
    counts = np.zeros(piece.num_rows, np.int32)
    for column in piece.columns:
        if column.type == pa.string():
            counts += pc.binary_length(pc.utf8_trim_whitespace(column)).to_numpy() > 0
        else:
            counts += column.is_valid().to_numpy() if column.null_count else 1
        if (counts >= 3).all():
            break
    return counts


def _notes(piece: pa.Table, lone: Mask) -> Mask:
    """Which of the rows with one filled cell begin with a note."""
    notes = lone.copy()
    if piece.num_columns > 2 and lone.any():
        notes[lone] = [is_note(cell) for cell in piece.column(0).filter(lone).to_pylist()]
    return notes


def _check_quotes(piece: pa.Table, layout: Layout, first_row: int) -> None:
    for position, chunked in enumerate(piece.columns):
        if chunked.type != pa.string():
            continue
        column = chunked.combine_chunks()
        text = column.buffers()[2].to_pybytes()
        if b'"' in text and pc.any(pc.match_substring_regex(column, r'^ +"')).as_py():
            raise pa.ArrowInvalid("Arrow does not see a quote that follows a space.")
        if b"\n" in text or b"\r" in text:
            for index, cell in enumerate(column.to_pylist()):
                _check_cell(cell, layout, first_row + index, position)


def _check_cell(cell: str, layout: Layout, row: int, position: int) -> None:
    """A stray quote swallows the rows after it into one cell, and no parser objects.

    Such a cell holds the rest of its own row, and a row's worth of separators for each line break.
    """
    lines = [line for line in cell.splitlines()[1:] if line]
    separators = len(layout.headers) - 1
    if not lines or cell.count(layout.delimiter) != separators * len(lines):
        return
    if cell.splitlines()[0].count(layout.delimiter) != separators - position:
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
        for position, cell in enumerate(row):
            _check_cell(cell, layout, number, position)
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
