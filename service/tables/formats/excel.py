"""Excel workbooks."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import IO, Any

import numpy as np
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from service.errors import InputError
from service.labels import label_key
from service.tables.cells import from_values
from service.tables.content import Content, Request
from service.tables.footer import data_rows, is_note, patients_only
from service.tables.heading import SEARCHED_ROWS, Heading, filled, find_heading, matches
from service.tables.numbers import notation_of
from service.tables.size import check_limit
from service.tables.source import Source, open_source
from service.wording import listed, quoted

_CHUNK_BYTES = 1 << 22
_BYTES_PER_CELL = 32
# Tags that close themselves are formatting on empty cells, which the reader skips too.
_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]+)([0-9]+)[^>]*(?<!/)>""")


def read_xlsx(source: Source, request: Request) -> Content:
    check_xlsx_size(source, request)
    return read_workbook(source, request)


def read_workbook(source: Source, request: Request) -> Content:
    with open_source(source) as stream:
        workbook = CalamineWorkbook.from_filelike(stream)
        best: tuple[int, CalamineSheet, Heading] | None = None
        for name in _candidates(workbook, request.options.sheet):
            sheet = workbook.get_sheet_by_name(name)
            top = list(islice(_rows(sheet), SEARCHED_ROWS))
            if (heading := find_heading(top, request.wanted_keys)) is None:
                continue
            # With no names to look for, pass over a cover sheet that is one column of text.
            found = matches(heading.names, request.wanted_keys)
            if not request.wanted:
                found = len(filled(heading.names)) > 1 and len(top) > heading.body
            if best is None or found > best[0]:
                best = found, sheet, heading
            if found == max(len(request.wanted_keys), 1):
                break
        if best is None:
            raise InputError.at("file", "empty_table", "The sheet is empty. Send one with rows.")
        sheets = dict.fromkeys([best[1].name, *_candidates(workbook, None)])
        return replace(_content(best[1], best[2], request), sheets=list(sheets))


def _candidates(workbook: CalamineWorkbook, asked: str | None) -> list[str]:
    """Visible sheets come first: a hidden one is often an old copy."""
    sheets = [s for s in workbook.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
    names = [s.name for s in sorted(sheets, key=lambda s: s.visible != SheetVisibleEnum.Visible)]
    if asked is None:
        return names
    if chosen := [name for name in names if label_key(name) == label_key(asked)]:
        return chosen
    detail = f"The workbook has no sheet {quoted(asked)}. It has {listed(names)}."
    raise InputError.at("sheet", "sheet_not_found", detail)


def _rows(sheet: CalamineSheet) -> Iterator[list[Any]]:
    """From the sheet's first row, so that rows keep their numbers."""
    return iter(()) if sheet.start is None else sheet.iter_rows()


def _unmerged(sheet: CalamineSheet, first: int) -> Iterator[tuple[list[Any], list[Any]]]:
    """The rows from `first`: each row's filled cells, and the row with merged cells written out."""
    waiting = sorted((r for r in sheet.merged_cell_ranges or () if r[0][0] >= first), reverse=True)
    active: list[tuple[int, range, Any]] = []
    for number, row in enumerate(islice(_rows(sheet), first, None), first):
        cells = filled(row)
        while waiting and waiting[-1][0][0] == number:
            (_, left), (bottom, right) = waiting.pop()
            # Rows begin at the first column that holds a value.
            shift = sheet.end[1] + 1 - len(row) if sheet.end else 0
            if 0 <= left - shift < len(row):
                span = range(left - shift, min(right - shift + 1, len(row)))
                active.append((bottom, span, row[span.start]))
        if active:
            for _, span, value in active:
                row[span.start : span.stop] = [value] * len(span)
            active = [merged for merged in active if merged[0] > number]
        yield cells, row


def _content(sheet: CalamineSheet, heading: Heading, request: Request) -> Content:
    request.check_shape(sheet.total_height + 1 - heading.body, sheet.width)
    rows, headers = _unmerged(sheet, heading.body), heading.names
    sample = list(islice(rows, 2 * SEARCHED_ROWS))
    kept: dict[int, list[Any]] = {position: [] for position in request.kept(headers)}
    counts, notes = [], []
    for cells, row in chain(sample, rows):
        counts.append(len(cells))
        notes.append(len(cells) == 1 and is_note(cells[0]))
        for position, values in kept.items():
            values.append(None if row[position] == "" else row[position])
    keep, notices = data_rows(
        np.array(counts, np.int32),
        np.array(notes, bool),
        heading.body + 1,
        lone_column=request.batch and len(headers) == 1,
    )
    indices = np.flatnonzero(keep)
    columns = {i: from_values([values[j] for j in indices.tolist()]) for i, values in kept.items()}
    notation = notation_of(zip(*(row for _, row in sample), strict=True))
    content = Content(headers, columns.__getitem__, indices + heading.body + 1, notation, notices)
    return patients_only(content, heading, int(np.count_nonzero(counts)), request)


def check_xlsx_size(source: Source, request: Request) -> None:
    """Before the reader, which lays each sheet out in full, sees the workbook."""
    with open_source(source) as stream, zipfile.ZipFile(stream) as archive:
        members = archive.infolist()
        if not any(member.filename.lower() == "xl/workbook.xml" for member in members):
            detail = "The file is a zip archive but not an xlsx workbook. Send xlsx or CSV."
            raise InputError.at("file", "unsupported_format", detail)
        unpacked = sum(member.file_size for member in members)
        check_limit(unpacked, "max_unpacked_bytes", request.limits)
        for member in members:
            # Reading each member through also catches one that is larger than it claims.
            with archive.open(member) as part:
                rows, columns = _extent(part)
            check_limit(rows * columns, "max_cells", request.limits)
            check_limit(rows * columns * _BYTES_PER_CELL, "max_unpacked_bytes", request.limits)


def _extent(part: IO[bytes]) -> tuple[int, int]:
    """The last row and column that hold a value. The sheet's own `dimension` may be wrong."""
    rows = columns = 0
    tail = b""
    while chunk := part.read(_CHUNK_BYTES):
        text, tail = tail + chunk, chunk[-1000:]
        if cells := _CELL.findall(text):
            letters, numbers = map(set, zip(*cells, strict=True))
            rows = max(rows, *map(int, numbers))
            columns = max(columns, *map(_column_number, letters))
    return rows, columns


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper()[:8]:
        number = 26 * number + letter - ord("A") + 1
    return number
