"""The order in which units enter: the penalty's path on the quadratic approximation.

A unit of several terms moves along the direction of its starting estimate, as in the group
garrote, so it enters whole and one coefficient stands for it. For a single term that is the
ordinary lasso.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from service.arrays import Array, Index, square
from service.estimation.equations.solution import Solution
from service.estimation.selection.path import SelectionProblem
from service.estimation.selection.penalties import Penalty, grid
from service.estimation.selection.units import Support
from service.estimation.solvers.lasso import lasso_path, solve_penalised
from service.estimation.solvers.linear import solve_positive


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
