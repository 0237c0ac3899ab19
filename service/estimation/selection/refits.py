"""The default method's path: the penalty orders the units, and refits score each support.

The order is that of the penalty's path on the quadratic approximation. A unit of several terms
moves along the direction of its starting estimate, as in the group garrote, so it enters whole.
The criterion is deviance/φ + κ·size. Without the robust dispersion φ, overdispersed counts
select noise.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from service.arrays import Array, Index, square
from service.estimation.equations.solution import (
    Solution,
    shared_precision,
    solve_ridge,
    weak_precision,
)
from service.estimation.selection.path import Point, SelectionProblem, best, take_while_promising
from service.estimation.selection.penalties import Penalty, grid
from service.estimation.selection.units import Support
from service.estimation.solvers.lasso import lasso_path, solve_penalised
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
    trace += float(np.vdot(inverse @ state.between, state.between))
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


@dataclass(frozen=True)
class _Quadratic:
    score: Array
    jacobian: Array


def supports(search: SelectionProblem, start: Solution) -> Iterator[tuple[float, Support]]:
    """Each distinct support on the path, closed under heredity, with the least λ that gives it."""
    units, selectable = search.units, np.array(search.units.selectable, dtype=int)
    if not len(selectable):
        yield 0.0, units.kept
        return
    gram, target, weights = _reduce(search, start)
    if search.penalty.concave_slope:
        steps = _concave_path(gram, target, weights, search.penalty)
    else:
        steps = lasso_path(gram / np.outer(weights, weights), target / weights)
    held = (0.0, units.kept)
    for level, active in steps:
        support = units.close(selectable[active].tolist())
        if support != held[1]:
            yield held
        held = (level, support)
    yield held


def _reduce(search: SelectionProblem, start: Solution) -> tuple[Array, Array, Array]:
    """The quadratic and the penalty weights over the selectable units, the rest profiled out."""
    units, state = search.units, start.state
    theta = state.theta.tolist()
    norms = [math.hypot(*(theta[entry] for entry in unit.index)) for unit in units.members]
    sizes = [norm / len(unit.index) ** 0.5 for norm, unit in zip(norms, units.members, strict=True)]
    chosen = [units.members[at] for at in units.selectable]
    directions = np.zeros((len(state.theta), len(chosen)))
    for column, (at, unit) in enumerate(zip(units.selectable, chosen, strict=True)):
        for entry in unit.index:
            directions[entry, column] = theta[entry] / norms[at] if norms[at] else 1
    weights = np.sqrt([len(unit.index) for unit in chosen]) * search.penalty.weights(
        np.array(sizes)[units.selectable],
        np.array([0.0 if unit.twin is None else sizes[unit.twin] for unit in chosen]),
    )
    free, total = units.index(units.kept), state.weight.sum()
    target, side = state.gram @ state.theta + state.score, state.gram @ directions
    explained = solve_positive(square(start.information, free), side[free])
    gram = directions.T @ side - side[free].T @ explained
    gram += 1e-10 * np.diag(np.diag(gram))
    return gram / total, (target @ directions - target[free] @ explained) / total, weights


def _concave_path(
    gram: Array, target: Array, weights: Array, penalty: Penalty
) -> Iterator[tuple[float, Index]]:
    theta = np.zeros_like(target)
    tolerance = 1e-6 * float(np.abs(target / np.diag(gram)).max())
    for level in grid(float(np.abs(target / weights).max())):
        theta = solve_penalised(
            lambda at: _Quadratic(target - gram @ at, gram),
            theta,
            penalty.at(level, weights),
            np.zeros_like(theta),
            tolerance,
        ).theta
        yield float(level), np.flatnonzero(theta)
