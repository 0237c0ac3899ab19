"""Folds that are balanced on arm and event, keep a cluster together, and ignore row order."""

import numpy as np

from service.arrays import Array, Index


def assign_folds(
    arm: Index, y: Array, x: Array, cluster: Index | None, folds: int, seed: int
) -> Index:
    """Shuffle within strata, then deal the units out in turn.

    Units are first put in an order that their values decide, so the seed gives the same folds
    for any order of rows or columns. scikit-learn's splitters follow the row order.
    """
    keys = [np.einsum("ij,ij->j", x, x), y, arm.astype(float), (y != 0).astype(float)]
    if cluster is not None:
        cluster = np.unique(cluster, return_inverse=True)[1]
        keys = [np.bincount(cluster, key) / np.bincount(cluster) for key in keys]
    length, outcome, unit_arm, event = (key.round(6) for key in keys)
    canonical = np.lexsort((outcome, length, unit_arm))
    shuffled = np.empty_like(canonical)
    shuffled[canonical] = np.random.default_rng(seed).permutation(len(canonical))
    fold = np.empty_like(canonical)
    fold[np.lexsort((shuffled, event > 0, unit_arm.round()))] = np.arange(len(fold)) % folds
    return fold if cluster is None else fold[cluster]
