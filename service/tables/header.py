"""Finding the header of a grid that may have a title above it."""

from collections.abc import Sequence, Set

from service.labels import label_key
from service.values import MISSING_WORDS, plain_number

Row = Sequence[object]

SEARCHED_ROWS = 100
_NOT_NAMES = MISSING_WORDS | {"true", "false"}


def filled(row: Row) -> list[object]:
    return [c for c in row if c is not None and (not isinstance(c, str) or c.strip())]


def matches(row: Row, wanted: Set[str]) -> int:
    """How many of the wanted names a row holds."""
    if not wanted:
        return 0
    return len(wanted & {label_key(cell) for cell in row if isinstance(cell, str | float | int)})


def word_share(row: Row) -> float:
    """The share of the filled cells that could be a column's name."""
    cells = filled(row)
    words = [c for c in cells if isinstance(c, str) and label_key(c) not in _NOT_NAMES]
    return sum(plain_number(word) is None for word in words) / max(len(cells), 1)


def find_header(rows: Sequence[Row], wanted: Set[str]) -> int | None:
    """The index of the header among the first rows, or None if all are blank."""
    widths = {i: n for i, row in enumerate(rows[:SEARCHED_ROWS]) if (n := len(filled(row)))}
    if not widths:
        return None
    header = _by_shape(rows, widths)
    if matches(rows[header], wanted) == len(wanted):
        return header
    found = {index: matches(rows[index], wanted) for index in widths}
    best = max(found, key=found.__getitem__)
    # One match could be a patient's value, unless a blank row sets it off.
    convincing = found[best] > 1 or best - 1 not in widths
    return best if found[best] > found[header] and convincing else header


def _by_shape(rows: Sequence[Row], widths: dict[int, int]) -> int:
    """The first wide row, unless a row of names below shows it to be a title."""
    widest = max(widths.values())
    header, *rest = [index for index, width in widths.items() if 2 * width > widest]
    # R leaves the first of two columns unnamed.
    if widest == 2 and header - 1 in widths and not filled(rows[header - 1][:1]):
        return header - 1
    for below in rest:
        set_off = below - 1 not in widths
        wider = widths[below] - widths[header]
        over_values = below + 1 in widths and word_share(rows[below + 1]) < 1
        if word_share(rows[below]) == 1 and (wider > 1 or (set_off and wider >= 0 and over_values)):
            header = below
        elif widths[below] == widest:
            break
    return header
