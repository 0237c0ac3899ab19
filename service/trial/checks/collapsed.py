"""Tables in which a row counts the patients of one kind."""

import numpy as np

from service.arrays import Array
from service.tables import Table
from service.tables.names import names_frequency
from service.trial.findings import Finding, Remedy
from service.trial.rows.keys import combined, label_numbers, repeated_rows, value_keys

_MOST_ROWS = 100_000


def collapsed_finding(
    table: Table, name: str, others: list[str], *, weights: bool
) -> Finding | None:
    """Whether the column `name` counts patients, in a table with the `others` as its columns.

    Such a table has each combination of values once, and has most of the possible ones.
    """
    counts = value_keys(table, name)
    if table.n_rows > _MOST_ROWS or not _are_counts(counts):
        return None
    if not (weights and names_frequency(name)):
        kinds, possible = np.zeros(table.n_rows, np.intp), 1
        for other in others:
            labels = label_numbers(table, other)
            kinds, possible = combined(kinds, labels), possible * (int(labels.max()) + 1)
            if possible > 10 * table.n_rows:
                return None
        if repeated_rows(kinds):
            return None
    spec: dict[str, str | None] = {"frequency": name} | ({"weights": None} if weights else {})
    remedy = Remedy(label=f"{name} counts the patients in each row", spec=spec)
    return Finding.advising(
        "may_be_frequency",
        f"{name!r} looks like a count of patients: {table.n_rows:,} rows that stand for "
        f"{counts.sum():,.0f}. Each row is taken for one patient, so tailoring is missed.",
        f"If it is a count, give it as `frequency`{' and not as `weights`' if weights else ''}: "
        f"add {remedy.fields}.",
        remedy,
    )


def _are_counts(values: Array) -> bool:
    return bool(values.min() >= 0 and values.mean() > 1.2 and not (values % 1).any())
