"""The order in which units enter: the penalty's path on the quadratic approximation.

A unit of several terms moves along the direction of its starting estimate, as in the group
garrote, so it enters whole and one coefficient stands for it. For a single term that is the
ordinary lasso.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lars_path_gram

from service.arrays import Array, solve_positive, square
from service.estimation.lasso import solve_penalised
from service.estimation.ridge import Solution
from service.selection.path import Search
from service.selection.penalties import Penalty, grid
from service.selection.units import Support


@dataclass(frozen=True)
class _Quadratic:
    score: Array
    jacobian: Array


def supports(search: Search, start: Solution) -> Iterator[tuple[float, Support]]:
    """Each distinct support on the path, closed under heredity, with the least λ that gives it."""
    units, selectable = search.units, np.array(search.units.selectable, dtype=int)
    if not len(selectable):
        yield 0.0, units.kept
        return
    gram, target, weights = _reduce(search, start)
    if search.penalty.concave_slope:
        steps = _concave_path(gram, target, weights, search.penalty)
    else:
        steps = _lasso_path(gram / np.outer(weights, weights), target / weights)
    held = (0.0, units.kept)
    for level, coefficients in steps:
        support = units.close(selectable[coefficients != 0].tolist())
        if support != held[1]:
            yield held
        held = (level, support)
    yield held


def _reduce(search: Search, start: Solution) -> tuple[Array, Array, Array]:
    """The quadratic and the penalty weights over the selectable units, the rest profiled out."""
    units, state = search.units, start.state
    norms = [float(np.linalg.norm(state.theta[unit.index])) for unit in units.members]
    sizes = [norm / len(unit.index) ** 0.5 for norm, unit in zip(norms, units.members, strict=True)]
    chosen = [units.members[at] for at in units.selectable]
    directions = np.zeros((len(state.theta), len(chosen)))
    for column, (at, unit) in enumerate(zip(units.selectable, chosen, strict=True)):
        directions[unit.index, column] = state.theta[unit.index] / norms[at] if norms[at] else 1
    weights = np.sqrt([len(unit.index) for unit in chosen]) * search.penalty.weights(
        np.array(sizes)[units.selectable],
        np.array([0.0 if unit.twin is None else sizes[unit.twin] for unit in chosen]),
    )
    free, total = units.index(units.kept), state.weight.sum()
    target, side = state.gram @ state.theta + state.score, state.gram @ directions
    explained = solve_positive(square(state.gram, free) + np.diag(start.ridge[free]), side[free])
    gram = directions.T @ side - side[free].T @ explained
    gram += 1e-10 * np.diag(np.diag(gram))
    return gram / total, (target @ directions - target[free] @ explained) / total, weights


def _lasso_path(gram: Array, target: Array) -> Iterator[tuple[float, Array]]:
    """LARS, taken further only as far as the caller reads."""
    # LARS has absolute tolerances, so give it numbers near 1 whatever the outcome's units.
    largest, done, steps = float(np.abs(target).max()), 0, 16
    while largest > 0:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            levels, _, path = lars_path_gram(
                target / largest * 1e3,
                gram / gram.max(),
                n_samples=1,
                max_iter=steps,
                method="lasso",
            )
        for knot in range(done, len(levels)):
            # LARS leaves rounding error in place of zero where a term drops out.
            at = path[:, knot]
            yield float(levels[knot]) * largest / 1e3, at * (np.abs(at) > 1e-12 * np.abs(at).max())
        if len(levels) <= steps:
            return
        done, steps = len(levels), steps * 4


def _concave_path(
    gram: Array, target: Array, weights: Array, penalty: Penalty
) -> Iterator[tuple[float, Array]]:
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
        yield float(level), theta
