"""From each patient's influence to a covariance: Σ over clusters of δ δ'."""

import statistics
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from service.arrays import Array, Index
from service.estimation.equations.influence import Influence
from service.estimation.equations.solution import Solution

# A patient who alone decides a term has leverage 1, and would be divided by zero.
_MOST_LEVERAGE = 0.95
# With more clusters than this, none has much leverage and the row-wise correction is enough.
_FEW_CLUSTERS = 300


@dataclass(frozen=True)
class Clustering:
    """Which patients are independent of which. Without `cluster`, each patient is their own."""

    cluster: Index | None
    """Each patient's cluster, or their place among all stages' patients. None: no need."""
    n_clusters: int
    clustered: bool
    later: Array
    """The influence of each cluster on the later stages' blip coefficients."""

    def total(self, rows: Array) -> Array:
        if self.cluster is None:
            return rows
        return np.array([np.bincount(self.cluster, row, self.n_clusters) for row in rows])


@dataclass(frozen=True)
class Sandwich:
    covariance: Array
    by_cluster: Array
    """Coefficients by clusters: about what leaving the cluster out would change."""
    critical_value: float
    """The multiple of a standard error that makes a 95% interval."""
    degrees_of_freedom: int = 1


def effective_freedom(moves: Array, most: float) -> Array:
    """Satterthwaite's degrees of freedom for the variance Σ δ² of each row of `moves`.

    A variance that rests on a few influential patients is itself uncertain.
    """
    freedoms = []
    for row in moves:
        shares = row**2 / (row @ row or 1)
        freedoms.append(2 / max(shares @ shares - shares.sum() ** 2 / len(row), 2 / most))
    return np.array(freedoms)


def sandwich(
    solution: Solution, influence: Influence, clustering: Clustering, *, leverage: bool
) -> Sandwich:
    """With `leverage`, HC3 or its form for clusters; without, the factor n/(n − 1).

    `influence` is used up: its rows are rescaled in place.
    """
    matrix = solution.state.equation.matrix
    clusters = (
        matrix.n
        if clustering.cluster is None
        else np.count_nonzero(np.bincount(clustering.cluster))
    )
    if not leverage:
        by_cluster = clustering.total(influence.rows) * np.sqrt(clusters / (clusters - 1))
    elif clustering.clustered and clusters <= _FEW_CLUSTERS:
        by_cluster = _leave_clusters_out(solution, influence.rows, clustering)
    else:
        by_cluster = clustering.total(
            np.divide(influence.rows, 1 - _leverage(solution), influence.rows)
        )
    if len(clustering.later):
        by_cluster += influence.later @ clustering.later
    covariance = by_cluster @ by_cluster.T
    if solution.ridged:
        covariance = at_least(covariance, _posterior(solution))
    freedom = max(min(int(clusters) - 1, matrix.n - matrix.size), 1)
    typical = statistics.median(effective_freedom(by_cluster[len(matrix.x) :], freedom))
    return Sandwich(covariance, by_cluster, float(stdtrit(typical, 0.975)), freedom)


def _leverage(solution: Solution) -> Array:
    state = solution.state
    spread = state.equation.matrix.quadratic_form(solution.inverse_information)
    return np.minimum(state.curvature * spread, _MOST_LEVERAGE)


def _leave_clusters_out(solution: Solution, rows: Array, clustering: Clustering) -> Array:
    """(G − G_c)⁻¹ G δ_c, with G_c the cluster's share of the Gram matrix (Mancl and DeRouen)."""
    state, information, by_cluster = solution.state, solution.information, clustering.total(rows)
    for cluster in np.flatnonzero(by_cluster.any(axis=0)):
        members = np.flatnonzero(clustering.cluster == cluster)
        own = state.equation.matrix.take(members).gram(state.curvature[members])
        rest = information - 0.99 * own  # a term seen in one cluster alone would be singular
        by_cluster[:, cluster] = np.linalg.solve(rest, information @ by_cluster[:, cluster])
    return by_cluster


def _posterior(solution: Solution) -> Array:
    """The covariance under the ridge's prior.

    Under separation the residuals vanish, and the sandwich alone would claim near certainty.
    """
    equation = solution.state.equation
    dispersion = float(solution.state.weight.mean()) * equation.scale**2
    return dispersion * solution.inverse_information


def at_least(covariance: Array, floor: Array) -> Array:
    """`covariance`, raised to `floor` in each direction where it is below."""
    root = np.linalg.cholesky((floor + floor.T) / 2)
    values, vectors = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, covariance).T))
    half = root @ vectors * np.sqrt(np.maximum(values, 1))
    raised: Array = half @ half.T
    return raised
