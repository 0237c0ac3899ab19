"""Choosing rows by their values."""

import re

import numpy as np

from service.errors import InputError
from service.labels import label_key, label_text
from service.spec.reading import Filter
from service.tables.cells import Mask
from service.tables.levels import distinct_entries
from service.tables.table import Table
from service.values import plain_number
from service.wording import listed

# Many formats store a date as its first moment.
_MIDNIGHT = re.compile(r"(?<=\d{4}-\d\d-\d\d)[t ]00:00:00(?:\.0+)?$")


def keep_where(table: Table, where: Filter | None) -> Table:
    if not where:
        return table
    rows = np.flatnonzero(passing(table, where, "where"))
    description = f"Left out by `where`, which keeps {described(where)}"
    kept = table.holding(
        table.content.take(rows).after("where", description, len(rows) - table.n_rows)
    )
    kept.unfiltered = table.unfiltered or table
    return kept


def passing(table: Table, wanted: Filter, field: str) -> Mask:
    """The rows that pass a filter. It is an error if none does."""
    rows = np.logical_and.reduce([_holding(table, *pair, field) for pair in wanted.items()])
    if not rows.any():
        detail = f"No row has {described(wanted)}, though each occurs alone. Correct `{field}`."
        raise InputError.at(field, "no_matching_rows", detail)
    return np.asarray(rows)


def described(wanted: Filter) -> str:
    return " and ".join(
        f"{name} = {' or '.join(value or 'blank' for value in values)}"
        for name, values in wanted.items()
    )


def _holding(table: Table, name: str, values: list[str], field: str) -> Mask:
    """A value matches a cell or its value label, and failing that the same number: 4 and 04."""
    cells = table.cells(name, field=field)
    entries, codes = distinct_entries(cells)
    # A code of -1 picks the appended blank.
    entries += [""] if (codes < 0).any() else []
    shown = [label_text(cells.labels.get(entry) or entry) for entry in entries]
    by_key: dict[str | float | None, list[int]] = {}
    for at, pair in enumerate(zip(entries, shown, strict=True)):
        for key in {_MIDNIGHT.sub("", label_key(label)) for label in pair}:
            by_key.setdefault(key, []).append(at)
    keys = [_MIDNIGHT.sub("", label_key(value)) for value in values]
    if any(key not in by_key for key in keys):
        for at, entry in enumerate(entries):
            if (number := plain_number(str(entry))) is not None:
                by_key.setdefault(number, []).append(at)
    chosen, absent = np.zeros(len(entries), dtype=bool), []
    for value, key in zip(values, keys, strict=True):
        found = by_key.get(key) or by_key.get(plain_number(value), [])
        chosen[found] = True
        absent += [] if found else [value]
    if absent:
        fault = f"`{field}` asks for {listed(absent)} in {name!r}, and no row has that."
        if len(absent) == len(values):
            detail = f"{fault} It holds {listed(list(dict.fromkeys(shown)))}."
            raise InputError.at(field, "no_matching_rows", detail)
        table.warn("no_matching_rows", f"{fault} Check the spelling.")
    return chosen[codes]
