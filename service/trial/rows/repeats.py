"""Noticing that several rows are one patient's.

A column is the patient's id if the rows that share it also share what a patient keeps, such as
arm, age and sex, far more often than other rows do. The people of one site or household do not.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from service.arrays import Index
from service.labels import label_key
from service.tables import Table
from service.tables.names import role_of
from service.trial.rows.keys import combined, label_numbers, repeated_rows, value_keys, written
from service.trial.rows.roles import Roles

_MOST_PAIRS = 2000
_MOST_COLUMNS = 60
# An id with no telling name is looked for among this many columns, from the left.
_MOST_UNNAMED = 6
_FEWEST_UNNAMED_PATIENTS = 10
# Minus the log of the chance that unrelated rows agree so well: about 1 in 150, and 1 in 10^8.
_EVIDENT, _OVERWHELMING = 5, 20


@dataclass(frozen=True)
class Repeats:
    ids: list[str]
    """The id column, after its site if it starts again at each. Empty if the file has none."""
    patient: Index
    """Each row's patient, or -1."""
    apart: list[str]
    """The columns that tell a patient's rows apart."""


def repeats_by_id(table: Table, roles: Roles) -> Repeats | bool:
    """The repeats. Else True if an id shows that there are none, and False if nothing does."""
    named = [name for role in ("patient", "id") for name in _with_role(table, role)]
    shown = set()
    for name in named:
        patient = label_numbers(table, name)
        if not repeated_rows(patient):
            shown |= {role_of(name)} if (patient >= 0).mean() > 0.5 else set()
        elif role_of(name) == "id" and "patient" in shown:
            break
        elif found := _judged(table, [name], patient, roles) or _by_site(
            table, name, patient, roles
        ):
            return found
    for name in () if "patient" in shown else _unnamed(table, roles):
        patient = label_numbers(table, name)
        count = int(patient.max()) + 1
        if max(_FEWEST_UNNAMED_PATIENTS, table.n_rows / 100) <= count <= table.n_rows / 1.2 and (
            found := _judged(table, [name], patient, roles)
        ):
            return found
    return bool(shown)


def telling_apart(table: Table, patient: Index, roles: Roles) -> list[str]:
    """A few columns, such as parameter and visit, that leave each of a patient's rows alone."""
    most, used = 2 * int(np.bincount(patient[patient >= 0]).max()), roles.keys
    named = [*_with_role(table, "parameter"), *_with_role(table, "visit")]
    others = [n for n in table.readable if not role_of(n) and label_key(n) not in used]
    outcomes = set(map(label_key, roles.outcomes))
    labels = {
        name: label_numbers(table, name)
        for name in [*named, *others][:_MOST_COLUMNS]
        if label_key(name) not in outcomes
    }
    few = [name for name in labels if labels[name].max() < most]
    chosen: list[str] = []
    # Dates come last: they tell rows apart, but no one date picks a row for every patient.
    for pool in ([n for n in named if n in few], few, [n for n in named if n in labels]):
        while pool and (left := repeated_rows(patient)):
            split = {name: combined(patient, labels[name]) for name in pool}
            best = min(pool, key=lambda name: repeated_rows(split[name]))
            if repeated_rows(split[best]) > (left - 1 if role_of(best) else 0.7 * left):
                break
            patient = split[best]
            chosen.append(best)
    return sorted(chosen, key=lambda name: role_of(name) != "parameter")


def _with_role(table: Table, role: str) -> list[str]:
    return [name for name in table.readable if role_of(name) == role]


def _unnamed(table: Table, roles: Roles) -> Iterator[str]:
    """Columns of text or whole numbers that the spec does not use."""
    used = roles.keys
    spare = [name for name in table.readable if label_key(name) not in used and not role_of(name)]
    for name in spare[:_MOST_UNNAMED]:
        if not (written(table, name).numbers[:50] % 1 > 0).any():
            yield name


def _by_site(table: Table, name: str, patient: Index, roles: Roles) -> Repeats | None:
    for site in _with_role(table, "group")[:3]:
        within = combined(patient, label_numbers(table, site))
        if 0 < repeated_rows(within) < repeated_rows(patient) and (
            found := _judged(table, [site, name], within, roles)
        ):
            return found
    return None


def _judged(table: Table, ids: list[str], patient: Index, roles: Roles) -> Repeats | None:
    skipped = set(map(label_key, ids))
    columns = roles.baseline or [n for n in table.readable if role_of(n) in (None, "group")]
    columns = [name for name in columns if label_key(name) not in skipped][:_MOST_COLUMNS]
    kept = _agreement(table, patient, columns)
    evidence, role = sum(kept.values()), role_of(ids[-1])
    share = sum(map(bool, kept.values())) / max(len(kept), 1)
    if role != "patient" and (share < 0.5 or evidence < (_EVIDENT if role else _OVERWHELMING)):
        return None
    if share < 1 and _restarts(table, patient):
        return None
    apart = telling_apart(table, patient, roles)
    visits = any(map(role_of, apart))
    if role == "patient":
        found = visits or evidence > _OVERWHELMING or (share >= 0.5 and evidence > _EVIDENT)
    else:
        copies = repeated_rows(patient) <= 2 * (patient.max() + 1) and all(
            _agreement(table, patient, list(roles.outcomes)).values()
        )
        found = visits or (share == 1 and bool(role or apart or copies))
    return Repeats(ids, patient, apart) if found else None


def _restarts(table: Table, patient: Index) -> bool:
    """Whether the numbering starts again at each site."""
    left = repeated_rows(patient)
    sites = (label_numbers(table, site) for site in _with_role(table, "group")[:3])
    return any(
        repeated_rows(combined(patient, site)) < left - 0.1 * patient.max() for site in sites
    )


def _agreement(table: Table, patient: Index, columns: list[str]) -> dict[str, float]:
    """For each column that varies: 0, unless a patient's rows hardly ever conflict in it.

    Then it is −m·log(1 − c), for m pairs of rows and a chance c that any two rows conflict.
    """
    order = np.argsort(patient, kind="stable")
    pairs = np.flatnonzero((np.diff(patient[order]) == 0) & (patient[order][1:] >= 0))
    random = np.random.default_rng(0)
    pairs = random.permutation(pairs)[:_MOST_PAIRS]
    anyone = random.integers(table.n_rows, size=2 * _MOST_PAIRS)
    sample = table.holding(table.content.take(np.r_[order[pairs], order[pairs + 1], anyone]))
    found = {}
    for name in columns:
        own, others = np.split(value_keys(sample, name), [2 * len(pairs)])
        # A missing value conflicts with nothing.
        rate, chance = (
            float(((a < b) | (a > b)).mean()) for a, b in (np.split(own, 2), np.split(others, 2))
        )
        if chance:
            constant = rate <= 0.1 * chance
            found[name] = -len(pairs) * float(np.log(1 - min(chance, 0.999))) * constant
    return found
