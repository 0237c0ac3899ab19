"""A weighted mean of per-patient scores, with its interval."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from service.arrays import Array, Index
from service.model import Estimate


@dataclass(frozen=True)
class Averager:
    weight: Array
    cluster: Index | None

    def take(self, positions: Index) -> "Averager":
        cluster = None if self.cluster is None else self.cluster[positions]
        return Averager(self.weight[positions], cluster)

    def mean(self, scores: Array) -> float:
        return float(self.weight @ scores / self.weight.sum())

    def estimate(self, scores: Array) -> Estimate:
        """A t interval over independent units."""
        mean = self.mean(scores)
        shares = self.weight * (scores - mean) / self.weight.sum()
        if self.cluster is not None:
            shares = np.bincount(np.unique(self.cluster, return_inverse=True)[1], shares)
        freedom = max(len(shares) - 1, 1)
        margin = float(stdtrit(freedom, 0.975) * np.sqrt(shares @ shares * len(shares) / freedom))
        return Estimate(estimate=mean, ci=(mean - margin, mean + margin))
