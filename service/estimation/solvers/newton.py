"""Newton's method for U(θ) = ridge · θ. A result always says whether it converged."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from service.arrays import Array

TOLERANCE = 1e-7
"""On a step in standardised coefficients: far below any standard error, far above rounding."""
STEP_LENGTHS = 0.5 ** np.arange(30)
"""For a line search on a convex loss. The last is about 1e-9."""
FEW_STEP_LENGTHS = STEP_LENGTHS[:12]
"""For one on an equation: if 1/2048 of a step does not help, the direction is wrong."""

# Newton's method doubles its correct digits near a root, and needs under ten steps to get there.
_MOST_STEPS = 40
# After a full step this many times the tolerance, the error left is about the step's square.
_QUADRATIC_REACH = 1e3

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


def is_separating(step: Array, score: Array) -> bool:
    """Long steps that gain nothing: the loss is falling towards a limit at infinity.

    step'score is twice the fall in the loss. At a finite optimum it vanishes only with the step.
    """
    return bool(np.abs(step).max() > 0.05 and step @ score < 1e-7)


def find_root(
    system: Callable[[Array], Linearised], theta: Array, ridge: Array, tolerance: float
) -> Root:
    """Solve U(θ) = ridge·θ by steps (J + diag ridge)⁻¹(U − ridge·θ), with J = −∂U/∂θ.

    A step is halved until the next correction is shorter (Deuflhard's monotonicity test).
    `theta` and `ridge` have one entry for each coefficient.
    """
    here = system(theta)
    for iteration in range(1, _MOST_STEPS + 1):
        try:
            inverse = np.linalg.inv(here.jacobian + np.diag(ridge))
        except np.linalg.LinAlgError:
            break
        step = inverse @ (here.score - ridge * theta)
        for length in FEW_STEP_LENGTHS:
            moved = theta + length * step
            here = system(moved)
            correction = inverse @ (here.score - ridge * moved)
            left = max(np.abs(correction).max(), np.abs(step).max() / _QUADRATIC_REACH)
            if length == 1 and left < tolerance:
                return Root(moved + correction, True, iteration, "full-jacobian")
            if correction @ correction <= (1 - length / 4) ** 2 * (step @ step):
                break
        else:
            break
        theta = moved
    return Root(theta, False, iteration, "full-jacobian")
