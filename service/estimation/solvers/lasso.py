"""The lasso on a quadratic, along its path or at fixed penalties, and on any equation.

The library solvers need a symmetric matrix and a penalty on every term; the direct solution of
the penalised equation has neither. scikit-learn's LARS cannot stop when the criterion is done
with it, and took a fifth of a small fit. The tests check the path against it.
"""

from collections.abc import Callable, Iterator

import numpy as np

from service.arrays import Array, Index, square
from service.estimation.solvers.newton import Linearised, Root, Step, damped_newton

_Point = tuple[Linearised, Array, Array]
"""The system, its θ, and U(θ) − ridge·θ."""


def lasso_path(gram: Array, target: Array) -> Iterator[tuple[float, Index]]:
    """Solutions of target − gram·θ = λ · ∂|θ| as λ falls, which are piecewise linear in λ.

    Gives the lower end of each piece, and the terms that are not zero on it.
    """
    theta, signs, gradient = np.zeros_like(target), np.zeros_like(target), target.copy()
    level = largest = float(np.abs(target).max())
    for _ in range(10 * len(target) + 10):
        active = signs.nonzero()[0]
        direction = np.linalg.solve(square(gram, active), signs[active])
        turn = direction @ gram[active]
        # How far λ must fall for a gradient to reach +λ or −λ, or for a coefficient to reach 0.
        gaps = np.maximum([level - gradient, level + gradient], 0)
        speeds = np.array([1 - turn, 1 + turn])
        gaps[:, active], speeds[:, active] = np.abs(theta[active]), -direction * signs[active]
        distances = np.divide(gaps, speeds, out=np.full_like(gaps, np.inf), where=speeds > 0)
        side, term = divmod(int(distances.argmin()), len(target))
        step = min(float(distances[side, term]), level)
        theta[active] += step * direction
        gradient -= step * turn
        level -= step
        yield level, active
        if level <= 1e-12 * largest:
            return
        theta[term], signs[term] = 0, 0 if signs[term] else 1 - 2 * side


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
        goal[active] = np.linalg.solve(square(matrix, active), (target - penalties * signs)[active])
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

    def evaluate(at: Array) -> _Point:
        return (here := system(at)), at, here.score - ridge * at

    def propose(at: Array, here: _Point) -> Step[_Point]:
        matrix, limits = here[0].jacobian + np.diag(ridge), penalties(at)
        goal = quadratic_lasso(matrix, matrix @ at + here[2], limits, at)
        curvature = np.abs(np.diag(matrix))
        return Step(goal - at, lambda moved: _violation(*moved[1:], limits, curvature), 1e-4)

    return damped_newton(evaluate, propose, theta, tolerance, 300, "proximal-newton")


def _violation(theta: Array, score: Array, penalties: Array, curvature: Array) -> float:
    """The squared length of a proximal gradient step, which is zero only at a solution."""
    target = curvature * theta + score
    gap = curvature * theta - np.sign(target) * np.maximum(np.abs(target) - penalties, 0)
    return float(gap @ (gap / curvature))
