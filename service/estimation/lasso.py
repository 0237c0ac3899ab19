"""The lasso at fixed penalties: on a quadratic, and by proximal Newton steps on any equation.

The library solvers need a symmetric matrix and a penalty on every term. The direct solution
of the penalised equation has neither.
"""

from collections.abc import Callable

import numpy as np

from service.arrays import Array, square
from service.estimation.newton import STEP_LENGTHS, Linearised, Root


def quadratic_lasso(matrix: Array, target: Array, penalties: Array, start: Array) -> Array:
    """Solve target − matrix·θ = penalties · ∂|θ| by the active-set method.

    Move towards the solution for the present signs, stopping where a term reaches zero; once
    there, let in the term that most exceeds its penalty.
    """
    theta, signs, free = start.copy(), np.sign(start), penalties == 0
    slack = 1e-11 * np.abs(target).max()
    for _ in range(10 * len(theta) + 10):
        active = np.flatnonzero(free | (signs != 0))
        goal = np.zeros_like(theta)
        pull = target[active] - penalties[active] * signs[active]
        goal[active] = np.linalg.solve(square(matrix, active), pull)
        flipped = np.flatnonzero((goal * signs < 0) & ~free)
        if len(flipped):
            fractions = theta[flipped] / (theta[flipped] - goal[flipped])
            theta += fractions.min() * (goal - theta)
            leaving = flipped[fractions.argmin()]
            theta[leaving] = signs[leaving] = 0
            continue
        theta, gradient = goal, target - matrix @ goal
        excess = np.abs(gradient) - penalties
        excess[active] = 0
        entering = excess.argmax()
        if excess[entering] <= slack:
            return theta
        signs[entering] = np.sign(gradient[entering])
    raise np.linalg.LinAlgError("The active set cycles.")


def solve_penalised(
    system: Callable[[Array], Linearised],
    theta: Array,
    penalties: Callable[[Array], Array],
    ridge: Array,
    tolerance: float,
) -> Root:
    """Solve U(θ) − ridge·θ = penalties(θ) · ∂|θ|.

    Penalties that follow θ make this the local linear approximation of a concave penalty.
    """
    here = system(theta)
    for iteration in range(1, 301):
        matrix, limits = here.jacobian + np.diag(ridge), penalties(theta)
        score = here.score - ridge * theta
        try:
            goal = quadratic_lasso(matrix, matrix @ theta + score, limits, theta)
        except np.linalg.LinAlgError:
            break
        if np.abs(goal - theta).max() < tolerance:
            return Root(goal, True, iteration, "proximal-newton")
        curvature = np.abs(np.diag(matrix))
        before = _violation(theta, score, limits, curvature)
        for length in STEP_LENGTHS[:12]:
            moved = goal if length == 1 else theta + length * (goal - theta)
            here = system(moved)
            if _violation(moved, here.score - ridge * moved, limits, curvature) < before:
                break
        else:
            break
        theta = moved
    return Root(theta, False, iteration, "proximal-newton")


def _violation(theta: Array, score: Array, penalties: Array, curvature: Array) -> float:
    """The squared length of a proximal gradient step, which is zero only at a solution."""
    pulled = curvature * theta + score
    gap = curvature * theta - np.sign(pulled) * np.maximum(np.abs(pulled) - penalties, 0)
    return float(gap @ (gap / curvature))
