"""Sizing up an xlsx workbook before its reader, which lays each sheet out in full, sees it."""

import re
import zipfile
from typing import IO

from service.errors import InputError
from service.tables.content import Request
from service.tables.size import check_limit
from service.tables.source import Source, open_source

_CHUNK_BYTES = 1 << 22
_BYTES_PER_CELL = 32
# Tags that close themselves are formatting on empty cells, which the reader skips too.
_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]+)([0-9]+)[^>]*(?<!/)>""")


def check_xlsx_size(source: Source, request: Request) -> None:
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
