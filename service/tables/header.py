"""Finding the header of a grid that may have a title above it and notes below."""

from collections.abc import Sequence, Set

import numpy as np
from numpy.typing import NDArray

from service.labels import label_key
from service.model import Notice
from service.tables.cells import Mask
from service.values import plain_number

Row = Sequence[object]

SEARCHED_ROWS = 100


def filled(row: Row) -> list[object]:
    return [c for c in row if c is not None and (not isinstance(c, str) or c.strip())]


def matches(row: Row, wanted: Set[str]) -> int:
    """How many of the wanted names a row holds."""
    if not wanted:
        return 0
    return len(wanted & {label_key(cell) for cell in row if isinstance(cell, str | float | int)})


def word_share(row: Row) -> float:
    cells = filled(row)
    return sum(isinstance(c, str) and plain_number(c) is None for c in cells) / max(len(cells), 1)


def find_header(rows: Sequence[Row], wanted: Set[str]) -> int | None:
    """The index of the header among the first rows, or None if all are blank."""
    widths = {i: n for i, row in enumerate(rows[:SEARCHED_ROWS]) if (n := len(filled(row)))}
    if not widths:
        return None
    widest = max(widths.values())
    wide = [index for index, width in widths.items() if 2 * width > widest]
    # R leaves the first of two columns unnamed.
    above = wide[0] - 1
    if widest == 2 and above in widths and not filled(rows[above][:1]):
        wide.insert(0, above)
    header = wide[0]
    for below in wide[1:]:
        is_title = widths[below] > widths[header] + (below == header + 1)
        if not is_title or word_share(rows[below]) < 1:
            break
        header = below
    if matches(rows[header], wanted) == len(wanted):
        return header
    # One match alone could be a patient's value, so it does not overrule the shape.
    found = {index: matches(rows[index], wanted) for index in widths}
    best = max(found, key=found.__getitem__)
    return best if found[best] > max(found[header], 1) else header


def data_rows(counts: NDArray[np.int32], has_text: Mask, first: int) -> tuple[Mask, list[Notice]]:
    """Which rows hold patients, from the number of filled cells in each.

    Blank rows do not. Nor do notes: rows at the end, set off by a blank row, with nothing but
    text in the first cell. `first` is the number of the first row.
    """
    keep = counts > 0
    full = np.flatnonzero(keep & ~((counts == 1) & has_text))
    if not len(full) or counts.max() < 3:
        return keep, []
    gaps = np.flatnonzero(~keep[full[-1] :]) + full[-1]
    if not len(gaps) or not keep[gaps[0] :].any():
        return keep, []
    keep[gaps[0] :] = False
    message = f"The text below row {first + full[-1]} was taken for notes, and left out."
    return keep, [Notice(code="notes_skipped", message=message)]


def is_note(cell: object) -> bool:
    return isinstance(cell, str) and " " in cell.strip() and plain_number(cell) is None
