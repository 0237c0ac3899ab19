"""Find terms that add nothing to the terms before them."""

import numpy as np
from scipy.linalg import solve_triangular

from service.arrays import Array, square

# The share of a term's variance that the others must leave unexplained.
_TOLERANCE = 1e-8


def aliased(moments: Array, order: list[int], n: int) -> dict[int, list[int]]:
    """Each aliased term of `order`, with the terms that determine it.

    `moments` is X'X/n for standardised terms; term 0, the constant, is always kept. With about
    as many terms as rows they are all aliased in some way, and only pairs are looked for.
    """
    index = np.array([0, *order])
    moments = square(moments, index)
    found = _pairs(moments) if len(index) > n / 2 else _combinations(moments)
    return {int(index[at]): [int(index[b]) for b in by if b] for at, by in found.items()}


def _combinations(moments: Array) -> dict[int, list[int]]:
    try:
        if np.diag(np.linalg.cholesky(moments)).min() ** 2 > _TOLERANCE:
            return {}
    except np.linalg.LinAlgError:
        pass
    root, kept, found = np.zeros_like(moments), [0], {}
    root[0, 0] = 1
    for term in range(1, len(moments)):
        size = len(kept)
        row = solve_triangular(root[:size, :size], moments[kept, term], lower=True)
        unexplained = moments[term, term] - row @ row
        if unexplained > _TOLERANCE:
            root[size, :size], root[size, size] = row, np.sqrt(unexplained)
            kept.append(term)
        else:
            slopes = solve_triangular(root[:size, :size].T, row)
            found[term] = [kept[at] for at in np.flatnonzero(np.abs(slopes) > 1e-3)]
    return found


def _pairs(moments: Array) -> dict[int, list[int]]:
    covariance = moments - np.outer(moments[0], moments[0])
    variance = np.diag(covariance)
    varies = variance > _TOLERANCE
    twins = np.tril(covariance**2 > (1 - _TOLERANCE) * np.outer(variance, variance), -1) & varies
    return {
        term: [int(twins[term].argmax())] if varies[term] else []
        for term in range(1, len(moments))
        if not varies[term] or twins[term].any()
    }
