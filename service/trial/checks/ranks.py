"""Ranks, by which a check sees past a column's scale."""

import numpy as np

from service.arrays import Array


def centred_ranks(values: Array) -> Array:
    """Along the last axis, between −½ and ½. Ties share their mean rank, and a gap is 0."""
    known, size = np.isfinite(values), values.shape[-1]
    if not known.any():
        return np.zeros(values.shape)
    rows = np.where(known, values, np.inf).reshape(-1, size)
    starts = size * np.arange(len(rows))[:, None]
    order = (rows.argsort() + starts).ravel()
    ordered, is_new = rows.take(order), np.empty(len(order) + 1, dtype=bool)
    is_new[1:-1], is_new[::size] = ordered[1:] != ordered[:-1], True
    edges, ranks = np.flatnonzero(is_new), np.empty(rows.shape)
    ranks.ravel()[order] = ((edges[:-1] + edges[1:]) / 2).repeat(edges[1:] - edges[:-1])
    shares = (ranks - starts).reshape(values.shape) / np.maximum(known.sum(-1, keepdims=True), 1)
    return np.where(known, shares - 0.5, 0)
