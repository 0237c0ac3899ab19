"""Excel workbooks."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from service.errors import InputError
from service.labels import label_key, label_text
from service.tables.cells import from_values
from service.tables.content import Content, Request
from service.tables.footer import data_rows, is_note, without_totals
from service.tables.formats.xlsx_size import check_xlsx_size
from service.tables.header import SEARCHED_ROWS, filled, find_header, matches
from service.tables.numbers import notation_of
from service.tables.source import Source, open_source
from service.wording import listed, quoted


def read_xlsx(source: Source, request: Request) -> Content:
    check_xlsx_size(source, request)
    return read_workbook(source, request)


def read_workbook(source: Source, request: Request) -> Content:
    with open_source(source) as stream:
        workbook = CalamineWorkbook.from_filelike(stream)
        best: tuple[int, CalamineSheet, int] | None = None
        for name in _candidates(workbook, request.options.sheet):
            sheet = workbook.get_sheet_by_name(name)
            top = list(islice(_rows(sheet), SEARCHED_ROWS))
            if (header := find_header(top, request.wanted_keys)) is None:
                continue
            # With no names to look for, pass over a cover sheet that is one column of text.
            found = matches(top[header], request.wanted_keys)
            if not request.wanted:
                found = len(filled(top[header])) > 1 and len(top) > header + 1
            if best is None or found > best[0]:
                best = found, sheet, header
            if found == max(len(request.wanted_keys), 1):
                break
        if best is None:
            raise InputError.at("file", "empty_table", "The sheet is empty. Send one with rows.")
        return _content(best[1], best[2], request)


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


def _content(sheet: CalamineSheet, header: int, request: Request) -> Content:
    request.check_shape(sheet.total_height - header, sheet.width)
    rows = islice(_rows(sheet), header, None)
    headers = [name if isinstance(name, str) else label_text(name) for name in next(rows)]
    sample = list(islice(rows, 2 * SEARCHED_ROWS))
    kept: dict[int, list[Any]] = {position: [] for position in request.kept(headers)}
    counts, notes = [], []
    for row in chain(sample, rows):
        cells = filled(row)
        counts.append(len(cells))
        notes.append(len(cells) == 1 and is_note(cells[0]))
        for position, values in kept.items():
            values.append(None if row[position] == "" else row[position])
    keep, notices = data_rows(
        np.array(counts, np.int32),
        np.array(notes, bool),
        header + 2,
        lone_column=request.batch and len(headers) == 1,
    )
    indices = np.flatnonzero(keep)
    columns = {i: from_values([values[j] for j in indices.tolist()]) for i, values in kept.items()}
    notation = notation_of(zip(*sample, strict=True))
    content = Content(headers, columns.__getitem__, indices + header + 2, notation, notices)
    return content if request.batch else without_totals(content)
