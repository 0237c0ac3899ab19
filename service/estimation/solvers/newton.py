"""The damped Newton loop that every solver runs, and secant steps to finish from near a root."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, Literal, Protocol, TypeVar

import numpy as np

from service.arrays import Array, Index
from service.errors import FitError

TOLERANCE = 1e-7
"""On a step in standardised coefficients: far below any standard error, far above rounding."""
ROUGH_TOLERANCE = 1e-2
"""For a nuisance. The error left after a Newton step is about its square."""
# After a full step this many times the tolerance, the error left is about the step's square.
_QUADRATIC_REACH = 1e3
NEAR = 0.05
"""A step this short, in standardised coefficients, changes the derivative little."""
# From a good guess each step is a small fraction of the last. Slower than this, Newton's is better.
_SLOWEST = 0.6
_MOST_SECANT_STEPS = 12
# The derivative is then right to about a tenth. Below the second, overhead outweighs arithmetic.
_GUESSING_ROWS_PER_TERM, _FEWEST_GUESSING_ROWS = 100, 5000

Solver = Literal["newton", "full-jacobian", "proximal-newton"]
P = TypeVar("P")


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
    iterations: int = 1
    solver: Solver = "newton"

    def require(self, model: str) -> Array:
        """θ, for a caller that has nothing to fall back on."""
        if not self.converged:
            detail = f"The {model} did not converge. Check the data for extreme values."
            raise FitError("no_solution", detail)
        return self.theta


@dataclass(frozen=True)
class Step(Generic[P]):
    change: Array
    merit: Callable[[P], float]
    """What the step must lower: a convex loss, unless `decrease` is set."""
    decrease: float = 0.0
    """For a merit that is a distance from the root: the share that a whole step must remove."""


def damped_newton(
    evaluate: Callable[[Array], P],
    propose: Callable[[Array, P], Step[P] | Root],
    theta: Array,
    tolerance: float = 0.0,
    most_steps: int = 100,
    solver: Solver = "newton",
) -> Root:
    """Take each proposed step, halved until its merit falls, up to one shorter than `tolerance`.

    `propose` gets θ and its evaluation, and may end the search with a `Root` of its own. The search
    fails on a singular matrix, on a step that no halving makes good, and after `most_steps`.
    """
    here = evaluate(theta)
    for iteration in range(1, most_steps + 1):
        try:
            step = propose(theta, here)
        except np.linalg.LinAlgError:
            break
        if isinstance(step, Root):
            return replace(step, iterations=iteration - 1 + step.iterations)
        if np.abs(step.change).max(initial=0) < tolerance:
            return Root(theta + step.change, True, iteration, solver)
        before = step.merit(here)
        # A short enough step lowers a loss. If 1/2048 of one does not near a root, it points wrong.
        for halvings in range(12 if step.decrease else 30):
            length = 0.5**halvings
            here = evaluate(moved := theta + length * step.change)
            if step.merit(here) <= before + (1e-12 - length * step.decrease) * abs(before):
                break
        else:
            break
        theta = moved
    return Root(theta, False, iteration, solver)


def is_separating(step: Array, score: Array) -> bool:
    """Long steps that gain nothing: the loss is falling towards a limit at infinity.

    step'score is twice the fall in the loss. At a finite optimum it vanishes only with the step.
    """
    return bool(np.abs(step).max() > 0.05 and step @ score < 1e-7)


def find_root(
    system: Callable[[Array], Linearised], theta: Array, ridge: Array, tolerance: float
) -> Root:
    """Solve U(θ) = ridge·θ by steps (J + diag ridge)⁻¹(U − ridge·θ), with J = −∂U/∂θ.

    The merit is the length of the next step under the same J (Deuflhard's monotonicity test).
    """

    def evaluate(at: Array) -> tuple[Linearised, Array]:
        return (here := system(at)), here.score - ridge * at

    def propose(at: Array, here: tuple[Linearised, Array]) -> Step[tuple[Linearised, Array]] | Root:
        inverse = np.linalg.inv(here[0].jacobian + np.diag(ridge))
        step = inverse @ here[1]
        if np.abs(step).max() < _QUADRATIC_REACH * tolerance:
            correction = inverse @ evaluate(at + step)[1]
            if np.abs(correction).max() < tolerance:
                return Root(at + step + correction, True, solver="full-jacobian")
        return Step(step, lambda moved: float(np.linalg.norm(inverse @ moved[1])), decrease=0.25)

    return damped_newton(evaluate, propose, theta, most_steps=40, solver="full-jacobian")


@dataclass(frozen=True)
class Guess:
    """A point near a root, and roughly the inverse of −∂U/∂θ there."""

    theta: Array
    inverse: Array


def thinned(n: int, size: int) -> Index | None:
    """Enough of `n` patients to guess `size` coefficients from. None unless that saves much."""
    step = n // max(_GUESSING_ROWS_PER_TERM * size, _FEWEST_GUESSING_ROWS)
    return np.arange(0, n, step) if step >= 4 else None


def polish(
    score: Callable[[Array], Array], guess: Guess, tolerance: float, first: Array | None = None
) -> Root | None:
    """Broyden's method: steps s = BU, where each corrects B so that B(U − U_next) = s.

    `first` is U at the guess, if known. None if the steps do not shrink fast. A guess only saves
    work: the root is the equation's own, to within `tolerance`.
    """
    theta, inverse, last = guess.theta, guess.inverse, np.inf
    step = inverse @ (score(theta) if first is None else first)
    for iteration in range(1, _MOST_SECANT_STEPS + 1):
        size = float(np.abs(step).max())
        if size < tolerance:
            return Root(theta + step, True, iteration)
        if not size < _SLOWEST * last:
            break
        theta, last = theta + step, size
        left = inverse @ score(theta)
        update = step / (step @ (step - left))
        inverse = inverse + left[:, None] * (update @ inverse)
        step = left * (1 + update @ left)
    return None
