"""Array types, and the products over rows that all the fitting code uses.

Matrices hold one term per row and one patient per column, so that a term is contiguous.
Products go through the patients in chunks that stay in cache and need no copy of the matrix.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from service.threads import meanwhile

Array = NDArray[np.float64]
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]
Values = TypeVar("Values", float, Array)
"""A figure for one patient, or for many. NumPy's overhead would be most of one patient's time."""

# Patients to a chunk: with 50 terms that is 0.8 MB, about a core's second-level cache.
_CHUNK = 2048


def least(a: Values, b: Values | float) -> Values:
    return (float(b) if b < a else a) if isinstance(a, float) else np.minimum(a, b)


def most(a: Values, b: Values | float) -> Values:
    return (float(b) if b > a else a) if isinstance(a, float) else np.maximum(a, b)


def exp(x: Values) -> Values:
    return math.exp(x) if isinstance(x, float) else np.exp(x)


def chunks(rows: slice) -> Iterator[slice]:
    for start in range(rows.start, rows.stop, _CHUNK):
        yield slice(start, min(start + _CHUNK, rows.stop))


def gram(x: Array, root: Array, rows: slice) -> Array:
    """Σ x_i x_i' root_i². BLAS sees a matrix times its own transpose, and computes half."""

    def of(chunk: slice) -> Array:
        scaled = x[:, chunk] * root[chunk]
        return scaled @ scaled.T

    return _summed(of, rows, (len(x), len(x)))


def cross(left: Array, values: Array, right: Array, rows: slice) -> Array:
    """Σ left_i right_i' values_i, for values of either sign."""

    def of(chunk: slice) -> Array:
        return (left[:, chunk] * values[chunk]) @ right[:, chunk].T

    return _summed(of, rows, (len(left), len(right)))


def _summed(of: Callable[[slice], Array], rows: slice, shape: tuple[int, int]) -> Array:
    """Always in the same two halves, so that the digits do not depend on the machine's cores."""

    def total(some: list[slice]) -> Array:
        return sum(map(of, some), np.zeros(shape))

    every = list(chunks(rows))
    if len(every) < 2:
        return total(every)
    later = meanwhile(partial(total, every[1::2]), max(shape) * (rows.stop - rows.start))
    return total(every[::2]) + later()


def totals(values: Array, groups: Mask) -> Array:
    """Each row of `values` summed over each group, which is a row of the mask."""
    total = np.zeros((len(values), len(groups)))
    for chunk in chunks(slice(0, values.shape[1])):
        total += values[:, chunk] @ groups[:, chunk].astype(float).T
    return total


def add_scores(out: Array, mix: Array, x: Array, values: Array, rows: slice) -> None:
    """out_i += mix · x_i · values_i."""
    for chunk in chunks(rows):
        out[:, chunk] += (mix @ x[:, chunk]) * values[chunk]


def square(matrix: Array, index: Index) -> Array:
    return matrix.take(index, axis=0).take(index, axis=1)


def symmetric_root(matrix: Array) -> Array:
    """Of a covariance matrix. Rounding can take an eigenvalue that is near zero below it."""
    values, vectors = np.linalg.eigh(matrix)
    root: Array = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return root
