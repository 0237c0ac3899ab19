"""Finish solving U(θ) = 0 from near the root, with no new derivatives."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from service.arrays import Array
from service.estimation.solvers.newton import Root

NEAR = 0.05
"""A step this short, in standardised coefficients, changes the derivative little."""
# From a good guess each step is a small fraction of the last. Slower than this, Newton's is better.
_SLOWEST = 0.6
_MOST_STEPS = 12


@dataclass(frozen=True)
class Guess:
    """A point near a root, and roughly the inverse of −∂U/∂θ there."""

    theta: Array
    inverse: Array


def polish(
    score: Callable[[Array], Array], guess: Guess, tolerance: float, first: Array | None = None
) -> Root | None:
    """Broyden's method: steps s = BU, where each corrects B so that B(U − U_next) = s.

    `first` is U at the guess, if known. None if the steps do not shrink fast. A guess only saves
    work: the root is the equation's own, to within `tolerance`.
    """
    theta, inverse, last = guess.theta, guess.inverse, np.inf
    step = inverse @ (score(theta) if first is None else first)
    for iteration in range(1, _MOST_STEPS + 1):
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
