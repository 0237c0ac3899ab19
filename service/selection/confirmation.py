"""The test that a selected tailoring variable must pass."""

import numpy as np
from scipy.special import fdtrc

from service.arrays import Array, square
from service.equations.sandwich import Sandwich
from service.selection.units import Support, Units


def weakest_unconfirmed(
    units: Units, support: Support, theta: Array, sandwich: Sandwich, rate: float
) -> int | None:
    """The blip unit with the largest p-value, if that is above `rate` over the candidates."""
    candidates = sum(units.members[at].in_blip for at in units.selectable)
    index = units.index(support)
    p_values = {}
    for at in units.removable(support):
        own = np.searchsorted(index, units.members[at].index)
        covariance = square(sandwich.covariance, own)
        p_values[at] = _p_value(theta[own], covariance, sandwich.degrees_of_freedom)
    weakest = max(p_values, key=p_values.__getitem__, default=None)
    return weakest if weakest is not None and p_values[weakest] > rate / candidates else None


def _p_value(estimate: Array, covariance: Array, freedom: int) -> float:
    """Wald's statistic against Hotelling's F, which for one term is the t test."""
    terms, left = len(estimate), freedom - len(estimate) + 1
    if left < 1:
        return 1.0
    jitter = (1e-12 * np.trace(covariance) + 1e-20 * (estimate @ estimate) + 1e-300) * np.eye(terms)
    wald = float(estimate @ np.linalg.solve(covariance + jitter, estimate))
    return float(fdtrc(terms, left, wald * left / (freedom * terms)))
