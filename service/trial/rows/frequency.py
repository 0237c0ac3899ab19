"""Rows that each stand for several patients."""

import numpy as np

from service.errors import InputError
from service.limits import Limits
from service.tables import Table
from service.tables.size import check_limit
from service.trial.reader import TableReader


def expand_rows(table: Table, name: str, n_columns: int, limits: Limits) -> Table:
    """Each row, as many times as its column `name` says. The fit is then that of the long file."""
    reader = TableReader(table)
    column = reader.numbers(name, "frequency")
    counts = column.values
    reader.refuse(
        column,
        np.flatnonzero(~(counts >= 0) | (counts != np.round(counts))),
        "invalid_frequency",
        "counts patients, so it must hold whole numbers from 0 up",
        "Correct those rows. Sampling weights go in `weights`.",
    )
    if not (total := int(counts.sum())):
        detail = f"{name!r} is 0 in every row, so there are no patients. Name another column."
        raise InputError.at("frequency", "invalid_frequency", detail)
    check_limit(total, "max_rows", limits)
    check_limit(total * n_columns, "max_cells", limits)
    empty = int(np.count_nonzero(counts == 0))
    content = table.content.take(np.repeat(np.arange(table.n_rows), counts.astype(np.intp)))
    content = content.after("frequency", f"Left out because {name} is 0", -empty)
    added = total - table.n_rows + empty
    return table.holding(content.after("frequency", f"Repeated as often as {name} says", added))
