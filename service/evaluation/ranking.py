"""Patients in the order of a prediction: their quantile groups, and the worth of that order."""

from dataclasses import dataclass

import numpy as np

from service.arrays import Array, Index
from service.evaluation.means import Averager
from service.model import Estimate
from service.model.validation import Rate

# Relative differences below this are rounding error: a double's 1e-16, after many sums.
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Ranking:
    """Each patient and their ties fill the shares from `low` to `high` of the ordered patients."""

    low: Array
    high: Array

    @classmethod
    def of(cls, values: Array, size: Array, weight: Array, fold: Index | None = None) -> "Ranking":
        """`size` is that of the numbers that each value was worked out from.

        Each fold is ranked alone. A fold's rule errs high just where its held-out patients are
        low, so an order across folds would look worse than chance.
        """
        low, high = np.empty((2, len(values)))
        fold = np.zeros(len(values), dtype=np.intp) if fold is None else fold
        for part in np.flatnonzero(np.bincount(fold)):
            members = np.flatnonzero(fold == part)
            order = members[np.argsort(values[members])]
            apart = np.diff(values[order]) > _ROUNDING * size[order[1:]]
            level = np.append(0, np.cumsum(apart))
            edges = np.append(0, np.cumsum(np.bincount(level, weight[order])))
            low[order], high[order] = edges[level] / edges[-1], edges[level + 1] / edges[-1]
        return cls(low, high)

    @property
    def tied(self) -> bool:
        """Whether it tells no patients apart."""
        return bool((self.high - self.low == 1).all())

    def groups(self, count: int) -> list[Index]:
        """Up to `count` quantile groups, the lowest first. Ties stay together."""
        middle = (self.low + self.high) / 2
        group = np.minimum((middle * count + _ROUNDING).astype(np.intp), count - 1)
        return [np.flatnonzero(group == label) for label in np.flatnonzero(np.bincount(group))]

    def in_top(self, share: float) -> Array:
        """Each patient's chance of being in the highest `share`, with ties drawn by lot."""
        width = np.maximum(self.high - self.low, _ROUNDING)
        chance: Array = np.clip((self.high - (1 - share)) / width, 0, 1)
        return chance


def rate(ranking: Ranking, benefit: Array, averager: Averager) -> Rate:
    """RATE = Σ_j p_j α(c_j) TOC_j, as Yadlowsky and others (2025) define it and grf computes it.

    Patients are taken from the highest rank down, with shares p and c_j = p_1 + … + p_j. TOC_j is
    the mean `benefit` score of the first j less that of all, and ties share their mean score.
    α(c) is 1 for the AUTOC and c for the Qini coefficient.

    The interval is the infinitesimal jackknife's. With M_j the mean score of the first j,
    ∂RATE/∂p_i = α_i TOC_i + Γ_i W_i + Σ_{j≥i} p_j (α'_j TOC_j − α_j M_j / c_j),
    where W_i = Σ_{j≥i} p_j α_j / c_j − Σ_j p_j α_j.
    """
    if ranking.tied:
        nothing = Estimate(estimate=0, ci=(0, 0))
        return Rate(autoc=nothing, qini=nothing)
    order = np.argsort(-ranking.high, kind="stable")
    level = np.append(0, np.cumsum(np.diff(ranking.high[order]) != 0))
    p = averager.weight[order] / averager.weight.sum()

    def shared(values: Array) -> Array:
        means: Array = (np.bincount(level, p * values) / np.bincount(level, p))[level]
        return means

    def onwards(values: Array) -> Array:
        return np.cumsum((p * values)[::-1])[::-1]

    c = np.cumsum(p)
    top = np.cumsum(p * shared(benefit[order])) / c
    toc = top - top[-1]

    def area(alpha: Array, slope: float) -> Estimate:
        own = shared(onwards(alpha / c)) - p @ alpha
        influence = benefit[order] * own
        influence += shared(alpha * toc + onwards(slope * toc - alpha * top / c))
        scores = np.empty(len(p))
        scores[order] = p @ (alpha * toc) + influence - p @ influence
        return averager.estimate(scores)

    return Rate(autoc=area(np.ones(len(p)), 0), qini=area(c, 1))
