"""The test that a selected tailoring variable must pass.

Selection favours a variable whose standard error came out low by chance, which is common when a few
patients carry the variance. So the variance is no less than a smooth model's, and the degrees of
freedom count the patients who carry it.
"""

import numpy as np
from scipy.special import fdtrc

from service.arrays import Array, square
from service.estimation.equations.noise import outcome_variance
from service.estimation.equations.sandwich import Sandwich, at_least
from service.estimation.equations.solution import Solution
from service.estimation.selection.units import Support, Units
from service.rule.family import Family

# With fewer degrees of freedom, one influential patient could overrule any amount of evidence.
_LEAST_FREEDOM = 5


def weakest_unconfirmed(
    units: Units,
    support: Support,
    solution: Solution,
    sandwich: Sandwich,
    family: Family,
    rate: float,
) -> int | None:
    """The blip unit with the largest p-value, if that is above `rate` over the candidates."""
    index, state, inverse = units.index(support), solution.state, solution.inverse_information
    smooth, _ = outcome_variance(state, family, len(index))
    modelled = inverse @ state.equation.matrix.gram(state.weight**2 * smooth) @ inverse
    p_values = {}
    for at in units.removable(support):
        own = np.searchsorted(index, units.members[at].index)
        covariance = at_least(square(sandwich.covariance, own), _definite(square(modelled, own)))
        freedom = min(_freedom(sandwich.by_cluster[own]), sandwich.degrees_of_freedom)
        p_values[at] = _p_value(solution.theta[own], covariance, freedom)
    weakest = max(p_values, key=p_values.__getitem__)
    return weakest if p_values[weakest] > rate / units.blip_candidates else None


def _freedom(moves: Array) -> float:
    """For q terms by n clusters: half of q(q + 1) / (Σ h² − q/n), with h = δ'(Σ δδ')⁻¹δ.

    The whole is the value that matches the variance of a Wishart matrix. The half allows for large
    moves being too rare to show in most samples.
    """
    terms, clusters = moves.shape
    shares = (moves * (np.linalg.inv(_definite(moves @ moves.T)) @ moves)).sum(axis=0)
    spread = max(float(shares @ shares) - terms / clusters, 1e-300)
    return float(max(terms * (terms + 1) / (2 * spread), _LEAST_FREEDOM + terms - 1))


def _p_value(estimate: Array, covariance: Array, freedom: float) -> float:
    """Wald's statistic against Hotelling's F, which for one term is the t test."""
    terms, left = len(estimate), freedom - len(estimate) + 1
    if left < 1:
        return 1.0
    wald = float(estimate @ np.linalg.solve(_definite(covariance), estimate))
    return float(fdtrc(terms, left, wald * left / (freedom * terms)))


def _definite(matrix: Array) -> Array:
    return matrix + (1e-12 * float(np.trace(matrix)) + 1e-200) * np.eye(len(matrix))
