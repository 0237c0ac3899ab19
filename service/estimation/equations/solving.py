"""Solve the estimating equation, whose weights depend on its solution."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from service.arrays import Array
from service.estimation.equations.equation import Equation, State
from service.estimation.solvers.linear import solve_positive
from service.estimation.solvers.newton import (
    STEP_LENGTHS,
    TOLERANCE,
    Root,
    find_root,
    is_separating,
)
from service.estimation.solvers.secant import NEAR, Guess, polish

# A GLM takes under ten steps; the rest allow for a far start.
_MOST_STEPS = 30
# Near the root, the full Jacobian is worth its cost if a step is this share of the one before.
_CRAWL = 0.2


def solve(equation: Equation, theta: Array, ridge: Array, tolerance: float = TOLERANCE) -> Root:
    """U(θ) = ridge·θ, by steps (G + diag ridge)⁻¹(U − ridge·θ) with G the Gram matrix.

    They refresh w but ignore its derivative, so secant steps finish. If those fail and these crawl
    or cycle, the full Jacobian takes over.
    Convergence is judged on the step and not on U, which also vanishes under separation.
    """
    state, tolerance, last = equation.at(theta), tolerance * equation.scale, np.inf
    for iteration in range(1, _MOST_STEPS + 1):
        score = state.score - ridge * state.theta
        try:
            step = solve_positive(state.gram + np.diag(ridge), score)
        except np.linalg.LinAlgError:
            return Root(state.theta, False, iteration, "newton")
        size = float(np.abs(step).max())
        if size < tolerance:
            return Root(state.theta + step, True, iteration, "newton")
        if equation.link.unit_free and not ridge.any() and is_separating(step, score):
            return Root(state.theta, False, iteration, "newton")
        if size < NEAR * equation.scale <= last:
            inverse = solve_positive(state.gram + np.diag(ridge), np.eye(len(ridge)))
            if root := polish(
                _ridged(equation, ridge), Guess(state.theta, inverse), tolerance, score
            ):
                return replace(root, iterations=iteration - 1 + root.iterations)
        if _CRAWL * last < size < NEAR * equation.scale:
            break
        state, last = descend(state, step, ridge), size
    root = find_root(equation.at, state.theta, ridge, tolerance)
    return Root(root.theta, root.converged, iteration + root.iterations, root.solver)


def solve_from(equation: Equation, guess: Guess, tolerance: float) -> Root | None:
    """U(θ) = 0, given a guess whose inverse is that of the mean over patients."""
    guess = replace(guess, inverse=guess.inverse / equation.matrix.n)
    return polish(lambda theta: equation.at(theta).score, guess, tolerance * equation.scale)


def _ridged(equation: Equation, ridge: Array) -> Callable[[Array], Array]:
    return lambda theta: equation.at(theta).score - ridge * theta


def descend(state: State, step: Array, ridge: Array) -> State:
    """Halve the step until the loss, under the present weights, does not rise."""

    def loss(at: State) -> float:
        return float(state.weight @ at.losses + ridge @ at.theta**2 / 2)

    before = loss(state)
    for length in STEP_LENGTHS:
        moved = state.equation.at(state.theta + length * step)
        if loss(moved) <= before + 1e-12 * abs(before):
            return moved
    return state
