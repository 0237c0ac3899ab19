"""Array types, and the two products over rows that all the fitting code uses.

Matrices hold one term per row and one patient per column, so that a term is contiguous.
Products go through the patients in chunks that stay in cache and need no copy of the matrix.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]

# Patients to a chunk: with 50 terms that is 0.8 MB, about a core's second-level cache.
_CHUNK = 2048


def chunks(rows: slice) -> Iterator[slice]:
    for start in range(rows.start, rows.stop, _CHUNK):
        yield slice(start, min(start + _CHUNK, rows.stop))


def gram(x: Array, root: Array, rows: slice) -> Array:
    """Σ x_i x_i' root_i². BLAS sees a matrix times its own transpose, and computes half."""
    total = np.zeros((len(x), len(x)))
    for chunk in chunks(rows):
        scaled = x[:, chunk] * root[chunk]
        total += scaled @ scaled.T
    return total


def cross(left: Array, values: Array, right: Array, rows: slice) -> Array:
    """Σ left_i right_i' values_i, for values of either sign."""
    total = np.zeros((len(left), len(right)))
    for chunk in chunks(rows):
        total += (left[:, chunk] * values[chunk]) @ right[:, chunk].T
    return total


def add_scores(out: Array, mix: Array, x: Array, values: Array, rows: slice) -> None:
    """out_i += mix · x_i · values_i."""
    for chunk in chunks(rows):
        out[:, chunk] += (mix @ x[:, chunk]) * values[chunk]


def square(matrix: Array, index: Index) -> Array:
    return matrix.take(index, axis=0).take(index, axis=1)
