"""The natural cubic spline basis, shared by fitting and scoring."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Values = TypeVar("Values", float, NDArray[np.float64])


def curve(x: Values, knots: Sequence[float], index: int) -> Values:
    """Nonlinear term `index` (from 0, below len(knots) − 2); linear beyond the outer knots.

    d_j(x) − d_{K−1}(x), with d_j = ((x − t_j)₊³ − (x − t_K)₊³) / (t_K − t_j) and the knots on
    [0, 1]. Past t_K its tangent is used, which is equal and does not lose digits.
    """
    span = knots[-1] - knots[0]
    own, last = (knots[index] - knots[0]) / span, (knots[-2] - knots[0]) / span
    position = (x - knots[0]) / span
    inside = (position > 0) * (position < 1) * position + (position >= 1)
    cubic = _plus(inside - own) ** 3 / (1 - own) - _plus(inside - last) ** 3 / (1 - last)
    return cubic + 3 * (last - own) * _plus(position - 1)


def _plus(x: Values) -> Values:
    return x * (x > 0)
