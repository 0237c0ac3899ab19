"""The paper's path: solve U(θ) = nλ · ∂ρ(|θ|) at each λ, and score that penalised solution.

The criterion is deviance + κ·size, with the weights scaled to mean 1. Under the identity link
the deviance has units, so the normal likelihood's n·log(deviance/n) stands in for it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from service.arrays import Array
from service.estimation.equations.equation import Equation
from service.estimation.equations.solution import Solution, is_exploded, solve_finite, solve_plain
from service.estimation.selection.path import Point, SelectionProblem, take_while_promising
from service.estimation.selection.penalties import grid
from service.estimation.selection.units import Support, Units
from service.estimation.solvers.lasso import solve_penalised
from service.estimation.solvers.newton import TOLERANCE, Root


@dataclass(frozen=True)
class PenalisedPoint(Point):
    equation: Equation
    """The equation solved, with its weights scaled."""
    weights: Array
    """The penalty's weight on each coefficient."""
    ridge: Array
    root: Root


def one_step_path(search: SelectionProblem, start: Solution) -> list[PenalisedPoint]:
    """With the weights frozen at the start."""
    weight = search.equation.at(start.theta).weight
    return _path(search, search.equation.freeze(weight / weight.mean()), start)


def direct_path(search: SelectionProblem, start: Solution) -> list[PenalisedPoint]:
    """With the weights that belong to each solution."""
    equation = search.equation
    mean = equation.at(start.theta).weight.mean()
    return _path(search, replace(equation, sampling_weight=equation.sampling_weight / mean), start)


def _path(search: SelectionProblem, equation: Equation, start: Solution) -> list[PenalisedPoint]:
    # Deviances can be compared only under one set of weights.
    weight = equation.at(start.theta).weight
    fullest = None if start.ridged else solve_plain(equation.freeze(weight), start.theta, 1e-3)
    least = _misfit(equation, fullest.state.deviance(weight) if fullest else 0.0)
    return take_while_promising(_points(search, equation, start, weight), search, least, reach=40)


def _points(
    search: SelectionProblem, equation: Equation, start: Solution, weight: Array
) -> Iterator[PenalisedPoint]:
    units, n = search.units, equation.matrix.n
    weights, free = _weights(search, start.theta), units.index(units.kept)
    smallest = equation.restrict(free)
    null = solve_finite(smallest, smallest.null())
    theta, ridge = np.zeros_like(start.theta), np.zeros_like(start.theta)
    theta[free], ridge[free] = null.theta, null.ridge
    entry_levels = np.abs(equation.at(theta).score[weights > 0]) / weights[weights > 0] / n
    largest = float(entry_levels.max(initial=0))

    def point(level: float, support: Support, used: Array, root: Root) -> PenalisedPoint:
        size = int(np.count_nonzero(root.theta))
        score = _misfit(equation, equation.at(root.theta).deviance(weight)) + units.kappa(n) * size
        return PenalisedPoint(level, support, size, root.theta, score, equation, used, ridge, root)

    yield point(largest, units.kept, weights, replace(null.root, theta=theta))
    failures = 0
    for level in grid(largest)[1:] if largest else []:
        root, used = _hereditary(search, equation, theta, weights, float(level), ridge)
        if root.converged and not is_exploded(equation.at(root.theta)):
            theta, failures = root.theta, 0
            yield point(float(level), units.close(_active(units, theta)), used, root)
        elif (failures := failures + 1) == 10:
            return


def _hereditary(
    search: SelectionProblem,
    equation: Equation,
    theta: Array,
    weights: Array,
    level: float,
    ridge: Array,
) -> tuple[Root, Array]:
    """Solve, and lift the penalty from any term that heredity needs but the solution lacks.

    The paper's weights give heredity only in large samples.
    """
    units, n, weights = search.units, equation.matrix.n, weights.copy()
    while True:
        penalties = search.penalty.at(level, n * weights)
        root = solve_penalised(equation.at, theta, penalties, ridge, TOLERANCE * equation.scale)
        active = _active(units, root.theta)
        lacking = [
            entry for at in units.close(active) - active for entry in units.members[at].index
        ]
        if not root.converged or not weights[lacking].any():
            return root, weights
        theta, weights[lacking] = root.theta, 0


def _active(units: Units, theta: Array) -> Support:
    nonzero = set(np.flatnonzero(theta).tolist())
    return frozenset(at for at, u in enumerate(units.members) if not nonzero.isdisjoint(u.index))


def _weights(search: SelectionProblem, theta: Array) -> Array:
    matrix, size = search.equation.matrix, np.abs(theta)
    terms, twin_size = len(matrix.x), np.zeros_like(theta)
    twin_size[matrix.blip] = size[terms:].reshape(matrix.n_arms - 1, -1).max(axis=0)
    penalised = np.ones(len(theta), dtype=bool)
    penalised[search.units.index(search.units.kept)] = False
    weights = np.zeros_like(theta)
    weights[penalised] = search.penalty.weights(size[penalised], twin_size[penalised])
    return weights


def _misfit(equation: Equation, deviance: float) -> float:
    if equation.link.unit_free:
        return deviance
    n = equation.matrix.n
    return n * math.log(max(deviance / n / equation.scale**2, 1e-14))
