"""A weighted mean of per-patient scores, with its interval."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from service.arrays import Array, Index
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
        freedom = max(len(errors) - 1, 1)
        variance = errors @ errors * len(errors) / freedom
        if expected is not None:
            centres, variances = expected
            variance = max(variance, share**2 @ ((centres - self.mean(centres)) ** 2 + variances))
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
