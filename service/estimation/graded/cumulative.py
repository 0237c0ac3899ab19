"""logit P(Y > j | arm a, x) = γ_aj'x, with the slopes of every arm and level drawn towards one β.

A small trial so gets proportional odds, and a large one a regression for each arm and level. The
constants are free, so with no covariates the chances are the plain proportions.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from service import arrays, tuned
from service.arrays import Array, Index
from service.estimation.learners.glm import slope_precision
from service.estimation.solvers.newton import ROUGH_TOLERANCE, Step, damped_newton
from service.rule.levels import CERTAIN


def level_shares(level: Index, weight: Array, n_levels: int) -> Array:
    """As a column. A patient whose level is unknown, −1, does not count."""
    totals = np.bincount(level + 1, weight, n_levels + 1)[1:, None]
    shares: Array = totals / totals.sum()
    return shares


def fit_cumulative(
    x: Array, arm: Index, level: Index, weight: Array, shape: tuple[int, int]
) -> Array:
    """γ, arms by cuts by terms. `shape` is the numbers of arms and of levels.

    `x` is standardised terms by patients, the constant first. Those of no weight do not count.
    """
    (n_arms, n_levels), used = shape, (weight > 0) & (level >= 0)
    held = np.unique(level[used])
    # A level that nobody has repeats the cut below it, and must not count twice.
    gamma, cuts = np.zeros((n_arms, len(held) + 1, len(x))), []
    for at in range(n_arms):
        own = used & (arm == at)
        among = own if own.any() else used
        shares = level_shares(level[among], weight[among], n_levels)[held, 0]
        above = np.append(shares[::-1].cumsum()[::-1], 0)
        gamma[at, :, 0] = logit(above.clip(0, 1)).clip(-CERTAIN, CERTAIN)
        gamma[at, : np.flatnonzero(shares)[0] + 1, 0] = CERTAIN
        if own.any():
            terms = x[:, own]
            cuts += [
                _Cut((at, cut), terms, 1.0 * (level[own] >= held[cut]), weight[own])
                for cut in range(np.flatnonzero(shares)[0] + 1, np.flatnonzero(shares)[-1] + 1)
            ]
    if cuts and len(x) > 1:
        places = tuple(np.transpose([cut.place for cut in cuts]))
        gamma[places] = _solve(cuts, gamma[places], len(held) - 1)
    return gamma[:, np.searchsorted(held, np.arange(n_levels - 1), "right")]


@dataclass(frozen=True)
class _Cut:
    """One arm's patients, and whether each is above one level. Some are, and some are not."""

    place: tuple[int, int]
    x: Array
    above: Array
    weight: Array

    def loss(self, gamma: Array) -> float:
        eta = gamma @ self.x
        return float(self.weight @ (np.logaddexp(0, eta) - self.above * eta))

    def derivatives(self, gamma: Array) -> tuple[Array, Array]:
        """The score, and the information."""
        mean = expit(gamma @ self.x)
        root = np.sqrt(self.weight * (mean * (1 - mean) + 1e-10))
        score = self.x @ (self.weight * (self.above - mean))
        return score, arrays.gram(self.x, root, slice(0, len(root)))


def _solve(cuts: list[_Cut], start: Array, n_cuts: int) -> Array:
    """Minimise the cuts' losses, plus ½ Σ (γ − β)'D(γ − β) + ½ β'Pβ.

    P is `n_cuts` times the usual ridge, since every patient counts that often. At its best,
    β = k Σγ with k = D / (B·D + P) for B cuts. The Hessian is then block diagonal less 11' ⊗ kD,
    which Woodbury's identity inverts.
    """
    slopes = start.shape[1] - 1
    departure = np.append(0, np.full(slopes, slopes / tuned.LEVEL_DEPARTURE_VARIANCE))
    pull = departure / (len(cuts) * departure + n_cuts * slope_precision(slopes))

    def penalty(gamma: Array) -> Array:
        """Its gradient."""
        gradient: Array = departure * (gamma - pull * gamma.sum(axis=0))
        return gradient

    def evaluate(flat: Array) -> float:
        gamma = flat.reshape(start.shape)
        return sum(map(_Cut.loss, cuts, gamma)) + float((gamma * penalty(gamma)).sum()) / 2

    def propose(flat: Array, _: float) -> Step[float]:
        gamma = flat.reshape(start.shape)
        scores, blocks = map(np.array, zip(*map(_Cut.derivatives, cuts, gamma), strict=True))
        inverse, coupling = np.linalg.inv(blocks + np.diag(departure)), pull * departure
        alone = np.einsum("bij,bj->bi", inverse, scores - penalty(gamma))
        joint = np.eye(slopes + 1) - inverse.sum(axis=0) * coupling
        shared = coupling * np.linalg.solve(joint, alone.sum(axis=0))
        return Step((alone + inverse @ shared).ravel(), lambda moved: moved)

    root = damped_newton(evaluate, propose, start.ravel(), ROUGH_TOLERANCE)
    return root.require("model of the levels").reshape(start.shape)
