"""Noticing repeated patients in a file that has no id.

Many patients are alike in a few categories. So rows count as one patient's only if they agree in
columns so varied that chance would hardly ever make two alike.
"""

from collections.abc import Sequence

import numpy as np

from service.arrays import Array, Index
from service.labels import label_key
from service.tables import Table
from service.tables.names import role_of
from service.trial.rows.keys import combined, label_numbers, numbered, repeated_rows, value_keys
from service.trial.rows.repeats import Repeats
from service.trial.rows.timing import Timing

_FEWEST_REPEATS = 10
_MOST_COLUMNS = 64
# Columns are seldom independent, so chance must fall short of the repeats by this factor.
_BEYOND_CHANCE = 20


def repeats_by_values(table: Table, timing: Timing) -> Repeats | None:
    names = [name for name in table.readable if role_of(name) != "row"][:_MOST_COLUMNS]
    first = list(timing.baseline[:_MOST_COLUMNS]) or names
    # The treatment is last: it is the least varied, and one varied column ends the search.
    if (alike := _alike(table, first[::-1])) is None:
        return None
    used = set(map(label_key, first))
    rest = [name for name in names if label_key(name) not in used]
    for visit in (name for name in rest if role_of(name) == "visit"):
        labels = label_numbers(table, visit)
        if (
            labels.max() < 2 * np.bincount(alike).max()
            and repeated_rows(alike) >= table.n_rows / 3
            and repeated_rows(combined(alike, labels)) <= 0.05 * table.n_rows
            and _is_varied(table, first, alike)
        ):
            return Repeats([], alike, [visit])
    same = _alike(table, [*rest, *first]) if rest else alike
    if same is not None and _is_pasted(same) and _is_varied(table, names, same):
        return Repeats([], same, [])
    # Where people are merely alike, a few kinds are common and most kinds occur once.
    if (np.bincount(alike) > 1).mean() > 0.8 and _is_varied(table, first, alike):
        return Repeats([], alike, [], certain=False)
    return None


def _alike(table: Table, names: Sequence[str]) -> Index | None:
    """Rows that agree in every column get one number. None if hardly any do."""
    mixed: Array = np.zeros(table.n_rows)
    for count, name in enumerate(names, 1):
        keys = value_keys(table, name)
        # Irrational weights, so that different rows all but never add up alike.
        mixed += np.where(np.isfinite(keys), keys, np.e) * np.log(count + np.pi)
        if count.bit_count() == 1 or count == len(names):
            ordered = np.sort(mixed)
            if np.count_nonzero(ordered[1:] == ordered[:-1]) < _FEWEST_REPEATS:
                return None
    return numbered(mixed) if names else None


def _is_pasted(same: Index) -> bool:
    """A stretch of rows comes again in its order, or every row is there equally often."""
    sizes = np.bincount(same)
    if len(sizes) >= _FEWEST_REPEATS and not (sizes % sizes.min()).any() and sizes.min() > 1:
        return True
    lags = np.arange(len(same)) - np.unique(same, return_index=True)[1][same]
    ends = np.flatnonzero(np.diff(lags, prepend=-1, append=-1))
    return bool((np.diff(ends)[lags[ends[:-1]] > 0] >= _FEWEST_REPEATS).any())


def _is_varied(table: Table, names: Sequence[str], groups: Index) -> bool:
    """Whether these columns, were they independent, would make far fewer rows alike."""
    rows = np.unique(groups, return_index=True)[1]
    once = table.holding(table.content.take(rows))
    expected = len(rows) ** 2 / 2
    for name in names:
        shares = np.unique(value_keys(once, name), return_counts=True)[1] / len(rows)
        expected *= float(shares @ shares)
    return _BEYOND_CHANCE * expected < len(rows)
