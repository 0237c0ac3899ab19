"""Excel workbooks."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from service.errors import InputError
from service.labels import label_key
from service.tables.cells import from_values
from service.tables.content import Content, Request
from service.tables.footer import data_rows, is_note, patients_only
from service.tables.formats.xlsx_size import check_xlsx_size
from service.tables.header import SEARCHED_ROWS, filled, matches
from service.tables.heading import Heading, find_heading
from service.tables.numbers import notation_of
from service.tables.source import Source, open_source
from service.wording import listed, quoted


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
