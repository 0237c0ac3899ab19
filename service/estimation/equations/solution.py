"""Solve the equation: unpenalised where there is a sound solution, else with a ridge.

A ridge is a normal prior on the standardised coefficients. `precision` is that prior's; it is
multiplied by the mean weight to put it on the scale of U.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from service import tuned
from service.arrays import Array
from service.errors import FitError
from service.estimation.equations.equation import Equation, State
from service.estimation.solvers.linear import solve_positive
from service.estimation.solvers.newton import (
    NEAR,
    TOLERANCE,
    Guess,
    Root,
    Step,
    damped_newton,
    find_root,
    is_separating,
    polish,
)
from service.rule.links import Link

# A GLM takes under ten steps; the rest allow for a far start.
_MOST_STEPS = 30
# Near the root, the full Jacobian is worth its cost if a step is this share of the one before.
_CRAWL = 0.2


@dataclass(frozen=True)
class Solution:
    state: State
    root: Root
    ridge: Array

    @property
    def theta(self) -> Array:
        return self.state.theta

    @property
    def ridged(self) -> bool:
        return bool(self.ridge.any())

    @cached_property
    def information(self) -> Array:
        """The Gram matrix with the ridge."""
        return self.state.gram + np.diag(self.ridge)

    @cached_property
    def inverse_information(self) -> Array:
        return np.asarray(np.linalg.inv(self.information), dtype=float)


def weak_precision(equation: Equation) -> Array:
    """Standard deviation 1 for a slope, more for an arm's main effect, and a free intercept."""
    precision = np.ones(equation.matrix.size)
    precision[equation.matrix.intercepts] = 1 / tuned.WEAK_PRIOR_SD**2
    precision[0] = 0
    return precision


def shared_precision(equation: Equation) -> Array:
    """The slopes share one variance in η, so that many terms are shrunk harder than few."""
    precision = np.full(
        equation.matrix.size, max(1.0, equation.matrix.size / tuned.SHARED_SLOPE_VARIANCE)
    )
    intercepts = equation.matrix.intercepts
    precision[intercepts] = weak_precision(equation)[intercepts]
    return precision


def is_exploded(state: State) -> bool:
    if not state.equation.link.unit_free:
        return not np.isfinite(state.theta).all()
    baseline, *others = state.eta_by_arm
    blip = max(float(np.sqrt(np.mean((eta - baseline) ** 2))) for eta in others)
    return not (blip < tuned.LARGEST_BLIP and baseline.std() < tuned.LARGEST_BASELINE_SPREAD)


def believable(equation: Equation, root: Root, ridge: Array | None = None) -> Solution | None:
    """The solution, if the solver reached one of a believable size."""
    if not root.converged or is_exploded(state := equation.at(root.theta)):
        return None
    return Solution(state, root, np.zeros_like(root.theta) if ridge is None else ridge)


def solve_plain(equation: Equation, theta: Array, tolerance: float = TOLERANCE) -> Solution | None:
    if equation.matrix.size >= equation.matrix.n:
        return None
    return believable(equation, solve(equation, theta, np.zeros_like(theta), tolerance))


def solve_ridge(equation: Equation, precision: Array, tolerance: float = TOLERANCE) -> Solution:
    """The prior is tightened until the solution is sound."""
    null = equation.null()
    ridge = precision * equation.at(null).weight.mean()
    for _ in range(20):
        if solution := believable(equation, solve(equation, null, ridge, tolerance), ridge):
            return solution
        ridge = ridge * tuned.RIDGE_GROWTH
    raise FitError(
        "no_solution",
        "The estimating equation has no solution on these data, even with a ridge penalty. "
        "Check the outcome and the covariates for extreme values, or use fewer covariates.",
    )


def solve_finite(equation: Equation, theta: Array, tolerance: float = TOLERANCE) -> Solution:
    """Unpenalised if possible, else with the weak ridge."""
    plain = solve_plain(equation, theta, tolerance) or solve_plain(
        equation, equation.null(), tolerance
    )
    return plain or solve_ridge(equation, weak_precision(equation), tolerance)


def events(y: Array, link: Link) -> float:
    """The rows that inform a fit: non-zero counts, the rarer binary outcome, or all of them."""
    nonzero = np.count_nonzero(y)
    if ((y == 0) | (y == 1)).all():
        return float(min(nonzero, len(y) - nonzero))
    return float(nonzero if link.unit_free else len(y))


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
    return Step(
        step, lambda at: float(state.weight @ at.neg_log_likelihoods + ridge @ at.theta**2 / 2)
    )
