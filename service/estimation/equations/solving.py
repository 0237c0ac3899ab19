"""Solve the estimating equation, whose weights depend on its solution."""

from dataclasses import replace

import numpy as np

from service.arrays import Array
from service.estimation.equations.equation import Equation, State
from service.estimation.solvers.linear import solve_positive
from service.estimation.solvers.newton import (
    TOLERANCE,
    Root,
    Step,
    damped_newton,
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
    tolerance, near, sizes = tolerance * equation.scale, NEAR * equation.scale, [np.inf]

    def propose(at: Array, state: State) -> Step[State] | Root:
        score, information = state.score - ridge * at, state.gram + np.diag(ridge)
        step, last = solve_positive(information, score), sizes[-1]
        sizes.append(size := float(np.abs(step).max()))
        if size < tolerance:
            return Root(at + step, True)
        if equation.link.unit_free and not ridge.any() and is_separating(step, score):
            return Root(at, False)
        if size < near <= last:
            guess = Guess(at, solve_positive(information, np.eye(len(at))))
            if root := polish(lambda t: equation.at(t).score - ridge * t, guess, tolerance, score):
                return root
        if _CRAWL * last < size < near or len(sizes) > _MOST_STEPS + 1:
            return find_root(equation.at, at, ridge, tolerance)
        return descent(state, step, ridge)

    return damped_newton(equation.at, propose, theta)


def solve_from(equation: Equation, guess: Guess, tolerance: float) -> Root | None:
    """U(θ) = 0, given a guess whose inverse is that of the mean over patients."""
    guess = replace(guess, inverse=guess.inverse / equation.matrix.n)
    return polish(lambda theta: equation.at(theta).score, guess, tolerance * equation.scale)


def descent(state: State, step: Array, ridge: Array) -> Step[State]:
    """A step whose merit is the loss under the weights of `state`."""
    return Step(step, lambda at: float(state.weight @ at.losses + ridge @ at.theta**2 / 2))
