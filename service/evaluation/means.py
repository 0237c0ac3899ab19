"""A weighted mean of per-patient scores, with its interval."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from service.arrays import Array, Index
from service.model import Estimate

Moments = Array
"""Two rows: each score's mean and variance, given the patient's covariates."""


@dataclass(frozen=True)
class Averager:
    weight: Array
    cluster: Index | None

    def take(self, positions: Index) -> "Averager":
        cluster = None if self.cluster is None else self.cluster[positions]
        return Averager(self.weight[positions], cluster)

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
            errors = np.bincount(np.unique(self.cluster, return_inverse=True)[1], errors)
        freedom = max(len(errors) - 1, 1)
        variance = errors @ errors * len(errors) / freedom
        if expected is not None:
            centres, variances = expected
            variance = max(variance, share**2 @ ((centres - self.mean(centres)) ** 2 + variances))
        margin = float(stdtrit(freedom, 0.975) * np.sqrt(variance))
        return Estimate(estimate=mean, ci=(mean - margin, mean + margin))
