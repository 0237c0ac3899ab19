"""A weighted mean of per-patient scores, with its interval."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from service.arrays import Array, Index, Mask, totals
from service.model import Estimate
from service.rule.family import Family

Moments = Array
"""Two rows: each score's mean and variance, given the patient's covariates."""


@dataclass(frozen=True)
class Averager:
    weight: Array
    cluster: Index | None
    """Numbered from 0 with no gaps."""

    def take(self, positions: Index) -> "Averager":
        if self.cluster is None:
            return Averager(self.weight[positions], None)
        cluster = np.unique(self.cluster[positions], return_inverse=True)[1]
        return Averager(self.weight[positions], cluster)

    @property
    def n_clusters(self) -> int:
        """Without clusters, each patient is one."""
        return len(self.weight) if self.cluster is None else int(self.cluster.max()) + 1

    def mean(self, scores: Array) -> float:
        return float(self.weight @ scores / self.weight.sum())

    def estimate(self, scores: Array, expected: Moments | None = None) -> Estimate:
        """A t interval over independent units, no narrower than the `expected` moments imply.

        Inverse-probability scores have long tails. A sample that happens to miss the tail has
        too small a spread, but the patients who could have landed in it are still there to see.
        """
        mean, share = self.mean(scores), self.weight / self.weight.sum()
        errors = share * (scores - mean)
        if self.cluster is not None:
            errors = np.bincount(self.cluster, errors)
        least = 0.0
        if expected is not None:
            centres, variances = expected
            least = float(share**2 @ ((centres - self.mean(centres)) ** 2 + variances))
        return _t_interval(mean, float(errors @ errors), len(errors), least)

    def estimates(self, groups: Mask, scores: Array, expected: Moments) -> list[Estimate]:
        """`estimate` within each of the groups, which are the rows of a mask."""
        if self.cluster is not None:
            each = map(np.flatnonzero, groups)
            return [self.take(own).estimate(scores[own], expected[:, own]) for own in each]
        # One product gives every group's sums. Centring keeps their differences precise.
        centre, w = self.mean(scores), self.weight
        own = np.array([scores - centre, expected[0] - self.mean(expected[0])])
        terms = np.vstack([w * own, w**2 * own, (w * own) ** 2, w**2 * expected[1], w, w**2])
        *sums, variances, total, squares = totals(terms, groups)
        means = np.array(sums[:2]) / total
        spreads = np.abs(sums[4:] - means * (2 * np.array(sums[2:4]) - means * squares)) / total**2
        least, counts = spreads[1] + variances / total**2, np.count_nonzero(groups, axis=1)
        figures = (centre + means[0], spreads[0], counts, least)
        return list(map(_t_interval, *(figure.tolist() for figure in figures)))


def _t_interval(mean: float, squares: float, units: int, least_variance: float) -> Estimate:
    freedom = max(units - 1, 1)
    variance = max(squares * units / freedom, least_variance)
    margin = float(stdtrit(freedom, 0.975) * np.sqrt(variance))
    return Estimate(estimate=mean, ci=(mean - margin, mean + margin))


def as_mean_outcome(found: Estimate, family: Family) -> Estimate:
    """Within the family's bounds, and for a count on the log scale: v · exp(±margin / v).

    Counts vary more where they are high, so an estimate that falls short also has too short a
    margin. Where the margin exceeds v, the logarithm means little and the margin stands in for v.
    """
    value, (low, high) = found.estimate, found.ci
    if family.counts and high > low:
        value, margin = max(value, 0), (high - low) / 2
        size = max(value, margin)
        low, high = (value + size * math.expm1(side * margin / size) for side in (-1, 1))
    value, low, high = np.clip([value, low, high], *family.bounds).tolist()
    return Estimate(estimate=value, ci=(low, high))
