"""The kinds of row that a patient has, such as one for each parameter and visit, in time order."""

import re
from dataclasses import dataclass
from functools import reduce

import numpy as np

from service.arrays import Index, Mask
from service.labels import label_text
from service.spec.reading import Filter
from service.tables import Table
from service.tables.names import role_of
from service.trial.rows.keys import combined, label_numbers, written

_MOST_KINDS = 200
# REDCap names an event once for each arm: week_12_arm_1, week_12_arm_2.
_ARM = re.compile(r"_arm_\d+$")
_START = re.compile(r"base|screen|enrol|random|^pre|before|^bl$", re.IGNORECASE)
_END = re.compile(r"\bend|final|last|^post|after|^eo[st]$", re.IGNORECASE)
_DAYS = {"year": 365.25, "month": 30.44, "week": 7}


@dataclass(frozen=True)
class Visit:
    filter: Filter
    rows: Mask

    @property
    def time(self) -> tuple[float, ...]:
        timed = [values[0] for name, values in self.filter.items() if role_of(name) != "parameter"]
        return tuple(part for label in timed for part in _time(label))


def visits_of(table: Table, apart: list[str]) -> list[Visit]:
    """Earliest first, as far as their labels tell, and else in the file's order."""
    kinds: Index = reduce(
        combined, (label_numbers(table, n) for n in apart), np.zeros(table.n_rows, int)
    )
    if not apart or kinds.max() >= _MOST_KINDS:
        return []
    columns = {name: written(table, name) for name in apart}
    merged: dict[tuple[str, ...], Visit] = {}
    for kind, row in enumerate(np.unique(kinds, return_index=True)[1].tolist()):
        labels = {
            name: label_text(cells.labels.get(float(cells.numbers[row])) or cells.entry(row))
            for name, cells in columns.items()
        }
        key = tuple(_ARM.sub("", label) for label in labels.values())
        visit = merged.setdefault(key, Visit({name: [] for name in apart}, kinds == kind))
        visit.rows[kinds == kind] = True
        for name, label in labels.items():
            visit.filter[name].extend({label} - set(visit.filter[name]))
    return sorted(merged.values(), key=lambda visit: visit.time)


def _time(label: str) -> tuple[float, float]:
    label = _ARM.sub("", label).lower()
    number = re.search(r"(?:(?<!\w)-)?\d+(?:\.\d+)?", label)
    days = next((days for word, days in _DAYS.items() if word in label), 1)
    part = 0 if _START.search(label) else 2 if _END.search(label) and not number else 1
    return part, float(number[0]) * days if number else 0
