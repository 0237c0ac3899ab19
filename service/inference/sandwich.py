"""From each patient's influence to a covariance: Σ over independent units of δ δ'."""

import statistics
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from service.arrays import Array, Index
from service.estimation.ridge import Solution
from service.inference.influence import Influence

_MOST_LEVERAGE = 0.95
# With more clusters than this, none has much leverage and the row-wise correction is enough.
_FEW_CLUSTERS = 300


@dataclass(frozen=True)
class Sampling:
    """Which patients are independent of which."""

    unit: Index | None
    """Each patient's cluster, or their place among all stages' patients. None: no need."""
    n_units: int
    clustered: bool
    later: Array
    """The influence of each unit on the later stages' blip coefficients."""

    def total(self, rows: Array) -> Array:
        if self.unit is None:
            return rows
        return np.array([np.bincount(self.unit, row, self.n_units) for row in rows])


@dataclass(frozen=True)
class Sandwich:
    covariance: Array
    by_unit: Array
    """Coefficients by independent units: about what leaving the unit out would change."""
    degrees_of_freedom: int
    blips: slice
    """Where the blips lie among the coefficients."""

    @cached_property
    def critical_value(self) -> float:
        """The 97.5% t quantile, on Satterthwaite's degrees of freedom for the median blip term.

        A variance that rests on a few influential patients is itself uncertain.
        """
        freedoms = []
        for moves in self.by_unit[self.blips]:
            shares = moves**2 / (moves @ moves or 1)
            freedoms.append(2 / max(shares.var() * len(shares), 2 / self.degrees_of_freedom))
        return float(stdtrit(statistics.median(freedoms), 0.975))


def sandwich(
    solution: Solution, influence: Influence, sampling: Sampling, *, leverage: bool
) -> Sandwich:
    """With `leverage`, HC3 or its form for clusters; without, the factor n/(n − 1).

    `influence` is used up: its rows are rescaled in place.
    """
    matrix = solution.state.equation.matrix
    units = matrix.n if sampling.unit is None else np.count_nonzero(np.bincount(sampling.unit))
    if not leverage:
        by_unit = sampling.total(influence.rows) * np.sqrt(units / (units - 1))
    elif sampling.clustered and units <= _FEW_CLUSTERS:
        by_unit = _leave_clusters_out(solution, influence.rows, sampling)
    else:
        by_unit = sampling.total(np.divide(influence.rows, 1 - _leverage(solution), influence.rows))
    if len(sampling.later):
        by_unit += influence.later @ sampling.later
    covariance = by_unit @ by_unit.T
    if solution.ridged:
        covariance = _at_least(covariance, _posterior(solution))
    freedom = max(min(int(units) - 1, matrix.n - matrix.size), 1)
    return Sandwich(covariance, by_unit, freedom, slice(len(matrix.x), None))


def _leverage(solution: Solution) -> Array:
    state = solution.state
    spread = state.equation.matrix.quadratic_form(solution.inverse_information)
    return np.minimum(state.curvature * spread, _MOST_LEVERAGE)


def _leave_clusters_out(solution: Solution, rows: Array, sampling: Sampling) -> Array:
    """(G − G_c)⁻¹ G δ_c, with G_c the cluster's share of the Gram matrix (Mancl and DeRouen)."""
    state, information, by_unit = solution.state, solution.information, sampling.total(rows)
    for unit in np.flatnonzero(by_unit.any(axis=0)):
        members = np.flatnonzero(sampling.unit == unit)
        own = state.equation.matrix.take(members).gram(state.curvature[members])
        rest = information - 0.99 * own  # a term seen in one cluster alone would be singular
        by_unit[:, unit] = np.linalg.solve(rest, information @ by_unit[:, unit])
    return by_unit


def _posterior(solution: Solution) -> Array:
    """The covariance under the ridge's prior.

    Under separation the residuals vanish, and the sandwich alone would claim near certainty.
    """
    equation = solution.state.equation
    dispersion = float(solution.state.weight.mean()) * equation.scale**2
    return dispersion * solution.inverse_information


def _at_least(covariance: Array, floor: Array) -> Array:
    """`covariance`, raised to `floor` in each direction where it is below."""
    root = np.linalg.cholesky((floor + floor.T) / 2)
    values, vectors = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, covariance).T))
    half = root @ vectors * np.sqrt(np.maximum(values, 1))
    raised: Array = half @ half.T
    return raised
