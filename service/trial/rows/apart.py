"""The columns that tell one patient's rows apart."""

import numpy as np

from service.arrays import Index
from service.labels import label_key
from service.tables import Table
from service.tables.names import role_of
from service.trial.rows.keys import combined, label_numbers, repeated_rows
from service.trial.rows.likeness import is_scheduled
from service.trial.rows.timing import Timing

_MOST_COLUMNS = 60


def telling_apart(table: Table, patient: Index, timing: Timing) -> list[str]:
    """A few columns, such as parameter and visit, that leave each of a patient's rows alone."""
    barred, used = set(map(label_key, (*timing.outcomes, *timing.baseline[:1]))), timing.keys
    names = [name for name in table.readable if label_key(name) not in barred]
    named = [name for role in ("parameter", "visit") for name in names if role_of(name) == role]
    # A covariate may be the time, as age is in a study of growth, but the others come first.
    others = sorted((n for n in names if not role_of(n)), key=lambda n: label_key(n) in used)
    labels = {name: label_numbers(table, name) for name in [*named, *others][:_MOST_COLUMNS]}
    most = 2 * int(np.bincount(patient[patient >= 0]).max())
    few = [name for name in labels if labels[name].max() < most]
    chosen: list[str] = []
    rest = patient
    # Dates come last: they tell rows apart, but no one date picks a row for every patient.
    for pool in ([n for n in named if n in few], few, [n for n in named if n in labels]):
        while pool and (left := repeated_rows(rest)):
            split = {name: combined(rest, labels[name]) for name in pool}
            best = min(pool, key=lambda name: repeated_rows(split[name]))
            if repeated_rows(split[best]) > (left - 1 if role_of(best) else 0.7 * left):
                break
            rest = split[best]
            chosen.append(best)
    # Any column that varies splits some rows, as a result does.
    if repeated_rows(rest) and not is_scheduled(table, patient, chosen):
        chosen = [name for name in chosen if role_of(name)]
    return sorted(chosen, key=lambda name: role_of(name) != "parameter")
