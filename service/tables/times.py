"""Columns of dates and of durations, however a file writes them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from service.durations import SECONDS, parse_duration
from service.labels import label_key
from service.tables.cells import Codes, Floats, from_text
from service.tables.kinds import DATE
from service.tables.refusals import Refusals
from service.tables.table import Table

_SAMPLED = 200
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[t ]\d\d:\d\d.*)?|(?:19|20)\d\d[01]\d[0-3]\d")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2")
_ZONE = re.compile(r"(:\d\d(?:\.\d+)?) ?(?:z|utc|([+-])(\d\d):?(\d\d)?)$")
# SAS joins a date to its time with a colon.
_SAS_COLON = re.compile(r"(?<=[a-z]{3}\d{4}):")
# In days from 1970: 1900 and 2200. Dates beyond these stand for "unknown" or "not yet".
_EARLIEST, _LATEST = -25_567, 84_006


@dataclass(frozen=True)
class Dates:
    days: Floats
    """Since 1970, by the local clock. NaN where missing."""
    zone: Floats
    """How far that clock is ahead of UTC, in days."""

    def since(self, origin: "Dates") -> Floats:
        """In whole days, unless both give the time of day."""
        if all((dates.days % 1 > 0).any() for dates in (self, origin)):
            return np.round(self.days - self.zone - (origin.days - origin.zone), 9)
        return np.floor(self.days) - np.floor(origin.days)


def time_kind(table: Table, name: str, field: str) -> Literal["date", "duration", "number"]:
    """What most of a column's first entries are."""
    cells, missing = table.cells(name, field=field), table.missing_codes(name)
    if cells.unit:
        return "duration"
    if cells.text is None and not np.fmax.reduce(cells.numbers) > 19e6:
        return "number"
    keys = (label_key(cells.entry(row)) for row in np.flatnonzero(~cells.blank())[:_SAMPLED])
    texts = [key for key in keys if key not in missing.keys]
    if 2 * sum(map(_is_date, texts)) > len(texts):
        return "date"
    return "duration" if 2 * sum(bool(parse_duration(t)) for t in texts) > len(texts) else "number"


def read_hours(table: Table, name: str, field: str) -> Floats:
    """A column of durations."""
    cells = table.cells(name, field=field)
    if cells.unit:
        return table.numbers(cells, table.missing_codes(name)).values
    column = _Texts.of(table, name, field)
    parsed = [parse_duration(text) for text in column.texts]
    seconds = np.array([found[0] * SECONDS[found[1]] if found else np.nan for found in parsed])
    return column.by_row(seconds / SECONDS["hours"], "lengths of time with a unit")


def read_dates(table: Table, fields: dict[str, str]) -> dict[str, Dates]:
    """From each field's column. Together they show whether the day or the month comes first."""
    import pandas as pd

    columns = {field: _Texts.of(table, name, field) for field, name in fields.items()}
    day_first, found = _is_day_first(list(columns.values())), {}
    for field, column in columns.items():
        texts = [_SAS_COLON.sub(" ", _ZONE.sub(r"\1", t)) * _is_date(t) for t in column.texts]
        days = np.full(len(texts), np.nan)
        # pandas would put the day first after a year too.
        year_last = np.array([bool(_YEAR_LAST.match(text)) for text in texts], dtype=bool)
        for rows, first in ((year_last, day_first), (~year_last, False)):
            written = pd.Series(texts, dtype=object)[rows].str.upper()
            moments = pd.to_datetime(written, format="mixed", dayfirst=first, errors="coerce")
            days[rows] = (moments - pd.Timestamp(0, unit="s")) / np.timedelta64(1, "D")
        days[(days <= _EARLIEST) | (days >= _LATEST)] = np.nan
        zones = np.array(list(map(_zone, column.texts)))
        found[field] = Dates(column.by_row(days, "dates"), column.by_row(zones, "dates"))
    return found


@dataclass(frozen=True)
class _Texts:
    texts: list[str]
    """The distinct entries, as keys. Empty for one that means missing."""
    codes: Codes
    refuse: Refusals

    @classmethod
    def of(cls, table: Table, name: str, field: str) -> "_Texts":
        cells, missing = table.cells(name, field=field), table.missing_codes(name)
        distinct, codes = from_text(cells.as_text()).distinct_text()
        keys = [*map(label_key, distinct.to_pylist()), ""]  # A code of -1 picks the last.
        refuse = Refusals(name, field, cells, lambda index: table.row_number(index, name))
        return cls(["" if k in missing.keys or k == "nat" else k for k in keys], codes, refuse)

    def by_row(self, values: Floats, kind: str) -> Floats:
        if (stray := np.isnan(values) & np.array(list(map(bool, self.texts)))).any():
            raise self.refuse.not_times(stray[self.codes], kind)
        return values[self.codes]


def _is_date(text: str) -> bool:
    written = _ISO.fullmatch(text) or DATE.fullmatch(_SAS_COLON.sub(" ", text))
    return bool(written) and "day" not in text


def _zone(text: str) -> float:
    found = _ZONE.search(text)
    if not (found and found[2]):
        return 0.0
    return float(f"{found[2]}1") * (int(found[3]) + int(found[4] or 0) / 60) / 24


def _is_day_first(columns: Sequence[_Texts]) -> bool:
    """A number over 12 shows it, and failing that, dots mean that the day comes first."""
    matches = [[_YEAR_LAST.match(text) for text in column.texts] for column in columns]
    found = [match for own in matches for match in own if match]
    day, month = (any(int(match[at]) > 12 for match in found) for at in (1, 3))
    if day != month or (not day and all(match[2] == "." for match in found)):
        return not month
    column, own = next(pair for pair in zip(columns, matches, strict=True) if any(pair[1]))
    raise column.refuse.ambiguous_dates(np.array(list(map(bool, own)))[column.codes])
