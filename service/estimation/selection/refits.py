"""The default method's path: each support is scored by its unpenalised refit.

The criterion is deviance/φ + κ·size, with the robust dispersion φ. Without φ, overdispersed
counts select noise.
"""

from collections.abc import Callable

import numpy as np

from service.arrays import Array, Index, square
from service.estimation.equations.solution import (
    Solution,
    shared_precision,
    solve_ridge,
    weak_precision,
)
from service.estimation.selection.ordering import supports
from service.estimation.selection.path import Point, SelectionProblem, best, take_while_promising
from service.estimation.solvers.linear import solve_positive

_Refit = Callable[[Index], tuple[Array, float]]
"""From the entries of θ in a support to θ and its deviance."""

START_TOLERANCE = 1e-4
"""A start only orders and scores the candidates, so it need not be exact."""


def refit_path(search: SelectionProblem, start: Solution) -> list[Point]:
    if not start.ridged:
        return _trace(search, start, _quadratic_refit(start), reach=len(start.theta))
    # Around a ridge estimate the quadratic is too poor to score with. Refit in earnest, then
    # release the winners from the ridge and expand again, until the winners repeat.
    equation, seen = search.equation, {search.units.kept}
    for _ in range(4):
        path = _trace(search, start, _exact_refit(start), reach=10)
        if (winner := path[best(path)].support) in seen:
            break
        seen.add(winner)
        precision, index = shared_precision(equation), search.units.index(winner)
        precision[index] = weak_precision(equation)[index]
        start = solve_ridge(equation, precision, START_TOLERANCE)
    return path


def robust_dispersion(start: Solution) -> float:
    """φ = tr(J⁻¹I)/d · n/(n − d), where a ridge makes d the effective number of terms."""
    state, equation = start.state, start.state.equation
    inverse = start.inverse_information
    n, d = equation.matrix.n, float(np.vdot(inverse, state.gram))
    trace = float(np.vdot(inverse, equation.matrix.gram(state.residual**2)))
    perfect_fit = 1e-14 * equation.scale**2 * float(state.weight.mean())
    return max(trace / d * n / max(n - d, 1), perfect_fit)


def _trace(search: SelectionProblem, start: Solution, refit: _Refit, reach: int) -> list[Point]:
    dispersion = robust_dispersion(start)
    kappa = search.units.kappa(search.equation.matrix.n)

    def point(level: float, support: frozenset[int]) -> Point:
        index = search.units.index(support)
        theta, deviance = refit(index)
        return Point(level, support, len(index), theta, deviance / dispersion + kappa * len(index))

    return take_while_promising(
        (point(*step) for step in supports(search, start)), search, 0.0, reach
    )


def _quadratic_refit(start: Solution) -> _Refit:
    """The deviance, above that of all terms, is δ'Gδ for the least move δ onto the support."""
    gram = start.state.gram

    def refit(index: Index) -> tuple[Array, float]:
        removed = start.theta.copy()
        removed[index] = 0
        gradient = gram @ removed
        shift = solve_positive(square(gram, index), gradient[index])
        theta = start.theta - removed
        theta[index] += shift
        return theta, float(removed @ gradient - shift @ gradient[index])

    return refit


def _exact_refit(start: Solution) -> _Refit:
    weight = start.state.weight
    frozen = start.state.equation.freeze(weight)

    def refit(index: Index) -> tuple[Array, float]:
        equation = frozen.restrict(index)
        solution = solve_ridge(equation, weak_precision(equation) / 4, 1e-2)
        theta = np.zeros_like(start.theta)
        theta[index] = solution.theta
        return theta, solution.state.deviance(weight)

    return refit
