"""Average over which blocks of coefficients are not zero.

There are too many subsets to visit. The search follows the likeliest one as it grows, and at each
size visits every subset that has one more block. Where the evidence is strong those hold nearly
all the weight; where it is weak, large subsets have little prior weight anyway.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from service.arrays import Array, Index
from service.estimation.averaging.mixture import Likelihood, Posteriors, update

# The search ends at a size that has under this share of the weight found so far.
_NEGLIGIBLE = 0.05
# The prior chance of one more block. So half the subsets have one, and a quarter have two.
_ONE_MORE = 0.5


@dataclass(frozen=True)
class Slab:
    """A block's entries, and their prior covariance for a scale of 1."""

    index: Index
    shape: Array


class _Sums:
    """Weighted sums for each likelihood, kept relative to its largest weight so far."""

    def __init__(self, count: int, size: int, blocks: int) -> None:
        self.peak = np.full(count, -np.inf)
        self.weight, self.first = np.zeros(count), np.zeros((count, size))
        self.second, self.included = np.zeros((count, size, size)), np.zeros((count, blocks))

    def relative(self, log_weights: Array) -> Array:
        peak = np.maximum(self.peak, log_weights.max(axis=1))
        for total in (self.weight, self.first, self.second, self.included):
            total.T[...] *= np.exp(self.peak - peak)
        self.peak = peak
        weights: Array = np.exp(log_weights - peak[:, None])
        return weights


def average_subsets(
    likelihood: Likelihood, slabs: list[Slab], scales: Array, log_prior: Array, candidates: int
) -> tuple[Posteriors, Array]:
    """For each of G likelihoods and scales: the posterior, and each block's chance of being in.

    The blocks that are in have the prior N(0, scale²·shape). Subsets of one size, out of
    `candidates` blocks of which `slabs` are the likeliest, are equally likely. `log_prior` is each
    likelihood's own weight, which steers the search.

    Taking in block A is an update of low rank. With K and μ its posterior under the present (L, h):
    m += R_A μ, C += R_A K R_A', and then h, L and R lose what the block explained.
    """
    precision, pull = likelihood.precision.copy(), likelihood.pull.copy()
    count, size = pull.shape
    response, mean = np.tile(np.eye(size), (count, 1, 1)), np.zeros((count, size, 1))
    covariance, evidence = np.zeros((count, size, size)), np.zeros((count, 1))
    sums, variances = _Sums(count, size, len(slabs)), scales[:, None, None] ** 2
    inside: list[int] = []
    by_width = defaultdict(list)
    for at, slab in enumerate(slabs):
        by_width[len(slab.index)].append(at)
    stacks = [
        (
            members,
            np.array([slabs[at].index for at in members]),
            variances[:, None] * np.array([slabs[at].shape for at in members]),
        )
        for members in by_width.values()
    ]
    for held in range(1, len(slabs) + 1):
        gains, additions = np.empty((count, len(slabs))), []
        for members, index, priors in stacks:
            own = Likelihood(precision[:, index[:, :, None], index[:, None]], pull[:, index])
            additions.append(added := update(own, priors))
            gains[:, members] = added.log_evidence
        gains[:, inside] = -np.inf
        size_prior = (1 - _ONE_MORE) * _ONE_MORE ** (held - 1)
        weights = sums.relative(
            evidence + gains + math.log(size_prior) - math.log(math.comb(candidates, held))
        )
        shift, spread = np.zeros_like(pull), np.zeros_like(precision)
        for (members, index, _), added in zip(stacks, additions, strict=True):
            shift[:, index] = weights[:, members, None] * added.mean
            square = added.covariance + added.mean[..., None] * added.mean[..., None, :]
            spread[:, index[:, :, None], index[:, None]] = weights[:, members, None, None] * square
        total, moved = weights.sum(axis=1)[:, None, None], response @ shift[..., None]
        sums.weight += total[:, 0, 0]
        sums.first += (total * mean + moved)[..., 0]
        sums.second += total * covariance + (total * mean + moved) @ mean.mT + mean @ moved.mT
        sums.second += response @ spread @ response.mT
        sums.included += weights
        sums.included[:, inside] += total[:, 0]

        standing = np.exp(log_prior + sums.peak - (log_prior + sums.peak).max())
        votes = standing @ weights
        if votes.sum() < _NEGLIGIBLE * (standing @ sums.weight):
            break
        inside.append(best := int(votes.argmax()))
        index = slabs[best].index
        side, reach = precision[:, :, index], response[:, :, index]
        taken = update(Likelihood(side[:, index], pull[:, index]), variances * slabs[best].shape)
        evidence = evidence + taken.log_evidence[:, None]
        mean = mean + reach @ taken.mean[..., None]
        covariance += reach @ taken.covariance @ reach.mT
        pull -= (side @ taken.mean[..., None])[..., 0]
        response -= reach @ taken.covariance @ side.mT
        precision -= side @ taken.covariance @ side.mT

    first = sums.first / sums.weight[:, None]
    second = sums.second / sums.weight[:, None, None] - first[:, :, None] * first[:, None]
    posteriors = Posteriors(sums.peak + np.log(sums.weight), first, second)
    return posteriors, sums.included / sums.weight[:, None]
