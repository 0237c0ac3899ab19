"""How alike the rows that share a label are, beside rows taken at random."""

from dataclasses import dataclass

import numpy as np

from service.arrays import Array, Index
from service.tables import Table
from service.trial.rows.keys import combined, label_numbers, value_keys

_MOST_PAIRS = 2000
# Each is a share of what rows taken at random show. Some room is left for slips in a file.
_CONFLICTS_IF_KEPT = 0.1
_DISTANCE_IF_CLOSE = 0.35
_TIES_IF_SCHEDULED = 0.2
# Fewer expected ties than this could all be absent by chance.
_FEWEST_TIES = 5


@dataclass(frozen=True)
class Likeness:
    """Of one column, in pairs of rows with the same label."""

    kept: bool
    """They hardly ever conflict. A missing value conflicts with nothing."""
    close: bool
    """They are kept, or differ as little as a patient's weight does between visits."""
    rising: bool
    """The later row's value is hardly ever the smaller."""
    evidence: float
    """If kept, −m·log(1 − c), for m pairs and a chance c that any two rows conflict. Else 0."""
    detail: float
    """If kept, minus the log of the chance that two of the column's values are equal. Else 0."""


def likenesses(table: Table, groups: Index, columns: list[str]) -> dict[str, Likeness]:
    """For those of the columns that vary. Some group must have two rows."""
    random = np.random.default_rng(0)
    shuffled = random.permutation(table.n_rows)
    order = shuffled[np.argsort(groups[shuffled], kind="stable")]
    at = np.flatnonzero((np.diff(groups[order]) == 0) & (groups[order][1:] >= 0))
    at = random.permutation(at)[:_MOST_PAIRS]
    pairs = np.sort([order[at], order[at + 1]], axis=0)
    anyone = random.integers(table.n_rows, size=(2, _MOST_PAIRS))
    sample = table.holding(table.content.take(np.hstack([pairs, anyone]).ravel()))
    found = {}
    for name in columns:
        keys = value_keys(sample, name)
        earlier, later = np.where(np.isinf(keys), np.nan, keys).reshape(2, -1)
        own, others = np.split(later - earlier, [len(at)])
        if (np.abs(others) > 0).any():
            found[name] = _likeness(own, others)
    return found


def is_scheduled(table: Table, groups: Index, columns: list[str]) -> bool:
    """Whether a group has each value of these columns once, as a patient has each visit.

    A date of enrolment also differs between rows, but no more within a group than between groups.
    """
    kinds = np.zeros(table.n_rows, np.intp)
    for name in columns:
        kinds = combined(kinds, label_numbers(table, name))
    expected = _pairs(groups) * _pairs(kinds) / (table.n_rows * (table.n_rows - 1) / 2)
    ties = _pairs(combined(groups, kinds))
    return expected >= _FEWEST_TIES and ties <= _TIES_IF_SCHEDULED * expected


def _likeness(own: Array, others: Array) -> Likeness:
    """From the differences within pairs of one label, and within random pairs."""
    rate, chance = (float((np.abs(steps) > 0).mean()) for steps in (own, others))
    if rate <= _CONFLICTS_IF_KEPT * chance:
        equal = float((others[~np.isnan(others)] == 0).mean())
        evidence = -len(own) * np.log(1 - min(chance, 0.999))
        return Likeness(True, True, True, float(evidence), float(-np.log(max(equal, 0.001))))
    close = np.nanmean(np.abs(own)) <= _DISTANCE_IF_CLOSE * np.nanmean(np.abs(others))
    return Likeness(False, bool(close), bool((own < 0).mean() <= _CONFLICTS_IF_KEPT * rate), 0, 0)


def _pairs(groups: Index) -> float:
    sizes = np.bincount(groups[groups >= 0]).astype(float)
    return float(sizes @ (sizes - 1)) / 2
