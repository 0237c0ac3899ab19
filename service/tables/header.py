"""Finding the header of a grid that may have a title above it."""

from collections.abc import Sequence, Set

from service.labels import label_key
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
