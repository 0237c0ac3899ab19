"""Cells that only look missing: a blank that means no, and NA for North America."""

import re

import numpy as np

from service.labels import label_key, label_text
from service.tables import Table
from service.tables.columns import CategoryColumn, Column
from service.tables.levels import distinct_entries
from service.trial.findings import Finding, Remedy, as_given

_OPPOSITES = {
    **{"y": "n", "yes": "no", "1": "0", "true": "false", "t": "f", "x": "no", "checked": "no"},
    **{"ja": "nein", "oui": "non", "present": "absent", "positive": "negative"},
}
_NEGATIVES = {*_OPPOSITES.values(), "none", "never"}
_POSSIBLE_LABELS = ("na", "n/a", "nan", "null")
_PLACE = re.compile(r"region|country|continent|geo|market|area|iso", re.IGNORECASE)
_ABBREVIATION = re.compile(r"[A-Z]{2,5}")
# Beyond this share of a column, one word in every gap is more likely an answer than an accident.
_COMMON = 0.2


def false_gaps(table: Table, column: Column) -> Finding | None:
    """Why the gaps of this column may be values, if there is a sign of it.

    A remedy replaces its field, so it keeps what the spec says of other columns.
    """
    name, gaps = column.name, column.missing
    if not gaps.any() or gaps.all():
        return None
    blank = table.cells(name, field=name).blank() & gaps
    if blank.any() and (found := _blank_meaning(column, float(blank.mean()))):
        sign, meaning = found
        fields = {"blank_means": {**(table.options.blank_means or {}), name: as_given(meaning)}}
        remedy = Remedy(label=f"A blank in {name} means {meaning}", spec=fields)
        advice = f"If a blank means {meaning}, set `blank_means`: add {remedy.fields}."
        return Finding.advising("may_not_be_missing", f"{name!r} {sign}.", advice, remedy)
    if isinstance(column, CategoryColumn) and (word := gap_word(table, column)):
        codes = word == "NA" and sum(map(bool, map(_ABBREVIATION.fullmatch, column.levels))) > 1
        if codes or (word == "NA" and _PLACE.search(name)) or (gaps & ~blank).mean() > _COMMON:
            words = dict(table.options.not_missing or {})
            words[name] = [*words.get(name, []), word]
            remedy = Remedy(label=f"{word} is a category of {name}", spec={"not_missing": words})
            seen = f"{word!r} in {name!r} is read as missing, but looks like one of its categories."
            advice = f"If it is one, set `not_missing`: add {remedy.fields}."
            return Finding.advising("may_not_be_missing", seen, advice, remedy)
    return None


def gap_word(table: Table, column: CategoryColumn) -> str | None:
    """The word in a column's gaps, if it could be a label."""
    gaps = table.cells(column.name, field=column.name).take(np.flatnonzero(column.missing))
    words = map(label_text, distinct_entries(gaps)[0])
    return next((word for word in words if label_key(word) in _POSSIBLE_LABELS), None)


def _blank_meaning(column: Column, share: float) -> tuple[str, str] | None:
    """The sign that blanks are values, and the likely value."""
    if isinstance(column, CategoryColumn):
        used = np.unique(column.codes[~column.missing])
        labels = [column.levels[code] for code in used]
    else:
        values = np.unique(column.values[~column.missing])
        if len(values) > 1:
            # With its zeros left blank, a count is mostly ones and twos.
            small = values[0] == 1 and len(values) > 2 and np.nanmedian(column.values) <= 3
            counts = small and not (values % 1).any() and share > _COMMON
            return ("counts from 1, with many blanks and never a 0", "0") if counts else None
        labels = [label_text(float(values[0]))]
    if len(labels) == 1:
        return f"holds only {labels[0]!r} and blanks", _opposite(labels[0])
    if share > 2 * _COMMON and not _NEGATIVES & set(map(label_key, labels)):
        return f"is blank in {share:.0%} of rows, and has no category for none", "none"
    return None


def _opposite(label: str) -> str:
    key = label_key(label)
    both = {b: a for a, b in reversed(_OPPOSITES.items())} | _OPPOSITES
    if key not in both:
        return "0" if key.isdecimal() else f"not {label}"
    return (
        both[key].upper()
        if label.isupper()
        else both[key].title()
        if label.istitle()
        else both[key]
    )
