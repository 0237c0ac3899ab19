"""The outcome column, and the columns that weigh or scale it."""

import numpy as np

from service.arrays import Array, Index
from service.errors import FitError, InputError
from service.labels import label_key, label_word
from service.model import Notice
from service.spec import Spec
from service.tables.columns import CategoryColumn, Column, NumberColumn
from service.trial.reader import TableReader
from service.wording import listed


def read_outcome(
    reader: TableReader, column: Column, rows: Index, spec: Spec
) -> tuple[Array, str | list[str] | None]:
    """The outcome as numbers, and the label or labels of the event if it is binary."""
    y = column.codes if isinstance(column, CategoryColumn) else column.values
    if y[rows].min() == y[rows].max():
        detail = (
            f"The outcome {column.name!r} never varies, so no treatment can be told from another. "
            "Check that this is the right column."
        )
        raise FitError.at(column.name, "constant_outcome", detail)
    if isinstance(column, CategoryColumn):
        if isinstance(spec.event, list):
            return _composite(column, rows, spec.event), spec.event
        event = _event(reader, column, rows, spec.event)
        return (column.codes == event).astype(float), column.levels[event]
    if spec.outcome_family.counts:
        _check_counts(reader, column, rows)
    return column.values, None


def positive_values(reader: TableReader, column: NumberColumn, rows: Index, field: str) -> Array:
    reader.refuse(
        column,
        rows[column.values[rows] <= 0],
        f"invalid_{field}",
        f"must be above zero to serve as `{field}`",
        "Correct those rows, or remove them.",
    )
    return column.values


def _composite(column: CategoryColumn, rows: Index, events: list[str]) -> Array:
    """Any of these labels is the event, and every other is none."""
    held = np.unique(column.codes[~column.missing])
    by_key = {label_key(column.levels[code]): int(code) for code in held}
    labels = listed([column.levels[code] for code in held])
    if absent := [event for event in events if label_key(event) not in by_key]:
        detail = (
            f"`event` lists {listed(absent)}, but {column.name!r} holds {labels}. "
            "Correct the spelling, or take that label out."
        )
        raise InputError.at("event", "unknown_event", detail)
    y = np.isin(column.codes, [by_key[label_key(event)] for event in events]).astype(float)
    if y[rows].min() == y[rows].max():
        detail = (
            f"{'Every' if y[rows[0]] else 'No'} patient has the event, so no treatment can be told "
            f"from another. List in `event` some, and not all, of {labels}."
        )
        raise FitError.at("event", "constant_outcome", detail)
    return y


def _event(reader: TableReader, column: CategoryColumn, rows: Index, event: str | None) -> int:
    counts = np.bincount(column.codes[rows])
    present = {label_key(column.levels[code]): int(code) for code in np.flatnonzero(counts)}
    labels = listed([column.levels[code] for code in present.values()])
    if len(present) > 2:
        reader.refuse(
            column,
            rows[~np.isin(column.codes[rows], np.argsort(-counts, kind="stable")[:2])],
            "outcome_not_binary",
            f"is a binary outcome but has {len(present)} values ({labels})",
            "Give `event` as a list of the labels that count as the event, list codes for unknown "
            "in `missing_values`, or change `family`.",
        )
    if event is not None:
        if label_key(event) not in present:
            detail = f"`event` is {event!r}, but {column.name!r} holds {labels}. Give one of those."
            raise InputError.at("event", "unknown_event", detail)
        return present[label_key(event)]
    # Beside a 2, a 1 may as well mean "no".
    evident = {"true", "yes"} | ({"1"} if present.keys() & {"0", "-1"} else set())
    if len(found := [key for key in present if label_word(key) in evident]) != 1:
        detail = f"{column.name!r} holds {labels}. Set `event` to the one that counts as the event."
        raise InputError.at("event", "event_required", detail)
    return present[found.pop()]


def _check_counts(reader: TableReader, column: NumberColumn, rows: Index) -> None:
    y = column.values[rows]
    reader.refuse(
        column,
        rows[(y < 0) | (y != np.round(y))],
        "invalid_count",
        "is a count outcome, so it must hold whole numbers from 0 up",
        "Correct those rows, list codes for unknown in `missing_values`, or set `family` to "
        "continuous.",
    )
    largest = int(y.argmax())
    others = y.sum() - y[largest]
    remedy = "Check that value; if it is a code for unknown, list it in `missing_values`."
    if y[largest] > 20 * (others + 1):
        fault = "has one count over 20 times the sum of all the others, which would decide the fit"
        reader.refuse(column, rows[[largest]], "extreme_count", fault, remedy)
    if y[largest] > 20 * (np.partition(y, -2)[-2] + 1):
        row = reader.table.row_number(int(rows[largest]))
        message = f"The count in row {row} of {column.name!r} is over 20 times any other. {remedy}"
        reader.notices.append(Notice.of("extreme_count", message))
