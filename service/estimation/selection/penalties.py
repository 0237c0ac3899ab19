"""Penalties: a weight for each coefficient, and a slope at each λ."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from service.arrays import Array
from service.spec import PenaltyName

# The value of a that Fan and Li (2001) advise.
_SCAD_REACH = 3.7


def _scad_slope(size: Array, level: float) -> Array:
    return np.clip((_SCAD_REACH * level - size) / (_SCAD_REACH - 1), 0, level)


@dataclass(frozen=True)
class Penalty:
    adaptive: bool = False
    concave_slope: Callable[[Array, float], Array] | None = None

    def weights(self, size: Array, twin_size: Array) -> Array:
        """Adaptive: 1/|ψ| in the blip, and 1/max(|β|, |ψ|) in the baseline."""
        if not self.adaptive:
            return np.ones_like(size)
        larger = np.maximum(size, twin_size)
        weights: Array = 1 / np.maximum(larger, 1e-8 * larger.max(initial=0) + 1e-100)
        return weights

    def at(self, level: float, weights: Array) -> Callable[[Array], Array]:
        """The derivative of the weighted penalty in |θ|, at λ = `level`."""
        if slope := self.concave_slope:
            return lambda theta: weights * slope(np.abs(theta), level)
        return lambda _: weights * level


PENALTIES: dict[PenaltyName, Penalty] = {
    "adaptive-lasso": Penalty(adaptive=True),
    "lasso": Penalty(),
    "scad": Penalty(concave_slope=_scad_slope),
}


def grid(largest: float) -> Array:
    """100 values of λ, down to 1e-4 of the largest, as glmnet has."""
    return np.geomspace(1, 1e-4, 100) * largest
