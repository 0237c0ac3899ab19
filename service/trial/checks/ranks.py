"""Ranks, by which a check sees past a column's scale."""

import numpy as np

from service.arrays import Array


def centred_ranks(values: Array) -> Array:
    """Between −½ and ½. Ties share their mean rank, and a gap is 0."""
    known, ranks = np.isfinite(values), np.zeros(len(values))
    _, which, counts = np.unique(values[known], return_inverse=True, return_counts=True)
    ranks[known] = ((counts.cumsum() - counts / 2) / max(len(which), 1) - 0.5)[which]
    return ranks
