"""Linear systems, through LAPACK directly: NumPy's checks cost more than a small solve."""

import numpy as np
from scipy.linalg.lapack import dposv

from service.arrays import Array


def solve_positive(matrix: Array, right: Array) -> Array:
    """Solve a positive definite system; LinAlgError if it is not one."""
    solution: Array
    _, solution, status = dposv(matrix, right)
    if status:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return solution
