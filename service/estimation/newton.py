"""Newton's method for U(θ) = ridge · θ. A result always says whether it converged."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from service.arrays import Array, solve_positive
from service.estimation.equation import Equation, State

TOLERANCE = 1e-7
STEP_LENGTHS = 0.5 ** np.arange(30)

Solver = Literal["newton", "full-jacobian", "proximal-newton"]


class Linearised(Protocol):
    @property
    def score(self) -> Array: ...
    @property
    def jacobian(self) -> Array:
        """−∂score/∂θ."""


@dataclass(frozen=True)
class Root:
    theta: Array
    converged: bool
    iterations: int
    solver: Solver


def solve(equation: Equation, theta: Array, ridge: Array, tolerance: float = TOLERANCE) -> Root:
    """Steps that refresh w but ignore its derivative; the full Jacobian if they crawl or cycle.

    Convergence is judged on the step and not on U, which also vanishes under separation.
    """
    state, tolerance, last = equation.at(theta), tolerance * equation.scale, np.inf
    for iteration in range(1, 31):
        score = state.score - ridge * state.theta
        try:
            step = solve_positive(state.gram + np.diag(ridge), score)
        except np.linalg.LinAlgError:
            return Root(state.theta, False, iteration, "newton")
        size = float(np.abs(step).max())
        if size < tolerance:
            return Root(state.theta + step, True, iteration, "newton")
        if equation.link.unit_free and size > 0.05 and step @ score < 1e-7 and not ridge.any():
            return Root(state.theta, False, iteration, "newton")  # long steps that gain nothing
        if 0.2 * last < size < 0.02 * equation.scale:
            break
        state, last = _descend(state, step, ridge), size
    root = find_root(equation.at, state.theta, ridge, tolerance)
    return Root(root.theta, root.converged, iteration + root.iterations, root.solver)


def _descend(state: State, step: Array, ridge: Array) -> State:
    """Halve the step until the loss, under the present weights, does not rise."""

    def loss(at: State) -> float:
        return float(state.weight @ at.losses + ridge @ at.theta**2 / 2)

    before = loss(state)
    for length in STEP_LENGTHS:
        moved = state.equation.at(state.theta + length * step)
        if loss(moved) <= before + 1e-12 * abs(before):
            return moved
    return state


def find_root(
    system: Callable[[Array], Linearised], theta: Array, ridge: Array, tolerance: float
) -> Root:
    """Full Newton steps, halved until the next correction is shorter (Deuflhard's test)."""
    here = system(theta)
    for iteration in range(1, 41):
        try:
            inverse = np.linalg.inv(here.jacobian + np.diag(ridge))
        except np.linalg.LinAlgError:
            break
        step = inverse @ (here.score - ridge * theta)
        for length in STEP_LENGTHS[:12]:
            moved = theta + length * step
            here = system(moved)
            correction = inverse @ (here.score - ridge * moved)
            if length == 1 and max(np.abs(correction).max(), np.abs(step).max() / 1e3) < tolerance:
                return Root(moved + correction, True, iteration, "full-jacobian")
            if correction @ correction <= (1 - length / 4) ** 2 * (step @ step):
                break
        else:
            break
        theta = moved
    return Root(theta, False, iteration, "full-jacobian")
