"""How a delimited file is laid out, told from its first rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Set
from dataclasses import dataclass
from itertools import islice

from service.errors import InputError
from service.tables.heading import SEARCHED_ROWS, Heading, filled, find_heading, matches, word_share
from service.values import plain_number

# A comma is last because it also turns up inside numbers and names. Ties go to the first.
_DELIMITERS = "\t;|,"
ONE_COLUMN = "\x1f"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*(?:\r\n|\r|\n)', re.IGNORECASE)

# The default of 128 kB would refuse a long note that Arrow's reader takes.
csv.field_size_limit(1 << 26)


@dataclass(frozen=True)
class Layout:
    delimiter: str
    headers: list[str]
    """One for each field of a row."""
    offset: int
    """The byte at which the rows begin."""
    heading: Heading
    sample: list[list[str]]

    @property
    def first_row(self) -> int:
        return self.heading.body + 1

    @property
    def regular(self) -> float:
        """The share of the first rows that are as wide as the header."""
        return sum(len(row) == len(self.headers) for row in self.sample) / max(len(self.sample), 1)


def find_layout(head: str, wanted: Set[str]) -> Layout:
    start = len(head) - len(head.lstrip("\ufeff"))
    declared = _SEP_LINE.match(head, start)
    delimiters = _DELIMITERS + " " + ONE_COLUMN
    if declared and declared[1].isascii() and declared[1] not in '"\r\0':
        start, delimiters = declared.end(), declared[1]
    candidates = [d for d in delimiters if d in head or d == delimiters[-1]]
    layouts = [found for d in candidates if (found := _layout(head, start, d, wanted))]
    layouts = [found for found in layouts if declared or _is_plausible(found, wanted)]
    if not layouts:
        raise InputError.at("file", "empty_table", "The file is empty. Send a header and rows.")
    return max(layouts, key=lambda layout: _merit(layout, wanted))


def _layout(head: str, start: int, delimiter: str, wanted: Set[str]) -> Layout | None:
    stream = io.StringIO(head, newline="")
    stream.seek(start)
    rows, ends = [], [start]
    for row in islice(
        csv.reader(stream, delimiter=delimiter, skipinitialspace=True), 2 * SEARCHED_ROWS
    ):
        rows.append(row)
        ends.append(stream.tell())
    heading = find_heading(rows, wanted)
    if heading is None:
        return None
    sample = [row for row in rows[heading.body :] if filled(row)]
    body = ends[heading.body]
    quoted = head.startswith('"', body)
    headers = _aligned(heading.names, sample, row_names=quoted or delimiter != ",")
    return Layout(delimiter, headers, len(head[:body].encode()), heading, sample)


def _is_plausible(layout: Layout, wanted: Set[str]) -> bool:
    """Spaces also stand inside names and labels, so they need more to pass as the delimiter."""
    if layout.delimiter != " ":
        return True
    if matches(layout.headers, wanted) > 1:
        return True
    if any(mark in name for name in layout.headers for mark in _DELIMITERS) or layout.regular < 0.5:
        return False
    numbers = sum(plain_number(cell) is not None for cell in layout.sample[0])
    return numbers > 1 or (numbers == 1 and len(layout.headers) > 2)


def _aligned(header: list[str], sample: list[list[str]], *, row_names: bool) -> list[str]:
    """The header, made as wide as the rows where the reason for a difference is evident."""
    if not sample:
        return header
    width = Counter(map(len, sample)).most_common(1)[0][0]
    if width <= len(header):
        return header if filled(header[width:]) else header[:width]
    if not any(filled(row[len(header) :]) for row in sample):
        return header + [""] * (width - len(header))
    # R's write.table gives its row names no header. Unquoted decimal commas also add a field,
    # so a comma-separated file must have quoted its row names, as R does.
    if row_names and width == len(header) + 1 and len({row[0] for row in sample}) == len(sample):
        return ["", *header]
    return header


def _merit(layout: Layout, wanted: Set[str]) -> tuple[int, bool, float, int]:
    """Most wanted names; then several columns; then rows as wide as the header; then no title."""
    width = len(layout.headers)
    # A wrong delimiter leaves the true header whole, and takes a row of numbers for the header.
    named = word_share(layout.headers) > 0.5 or layout.first_row == 2
    return (
        matches(layout.headers, wanted),
        width > 1 and named,
        width == 1 or layout.regular,
        layout.heading.skipped - layout.first_row,
    )
