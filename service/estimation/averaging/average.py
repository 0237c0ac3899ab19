"""The averaged blip: every way in which the effect might vary, weighed by its evidence.

Sizes are standard deviations of the blip over patients, in the `PriorScale`'s unit, which is 1 on
the logit scale. There 0.2 is slight, and 0.8 changes the odds ratio fivefold from one deviation
below the mean to one above.
"""

import math
import statistics
from dataclasses import dataclass

import numpy as np

from service.arrays import Array, square
from service.estimation.averaging.mixture import Likelihood, Posteriors, mix, shares, update
from service.estimation.averaging.subsets import Slab, average_subsets
from service.estimation.design.design import Design

# The prior. Each kind of variation has a share, which its sizes then divide.
_CONSTANT, _FEW_VARIABLES, _ALL_A_LITTLE, _BY_RISK = 0.10, 0.40, 0.35, 0.15
_SIZES = {0.2: 0.2, 0.4: 0.35, 0.8: 0.3, 1.6: 0.1}
_HUGE_SHARE = 0.05
# Beside the variables that stand out, the rest together add one of these. Real effects are never
# exactly zero, and intervals that assume so are too narrow.
_FLOORS = {0.1: 0.3, 0.2: 0.4, 0.3: 0.3}
_RISK_SIZES = np.array([0.2, 0.4, 0.8])
_RISK_FLOOR = 0.25
# A small trial cannot rule out a large slope, and an interval must not lean on the prior to do so.
# So the sizes' unit is at least this many times the slope that the trial could detect.
_BEYOND_DETECTION = 2
# A trial that can detect only slopes of this size is nearly blind, and its evidence for one kind of
# variation over another is not to be trusted. Between the two sizes, the covariance moves to that
# under a prior by which every slope may be as large as the trial could miss.
_BLIND = (0.9, 1.5)
# With more candidates than this, they share the variance of this many such slopes.
_MOST_LARGE = 16
# Subsets are searched among the variables with the most evidence alone, up to this many terms.
_SEARCHED_TERMS = 64

_Shares = tuple[list[int], tuple[float, ...]]


@dataclass(frozen=True)
class PriorScale:
    unit: float
    """On the link's scale, the size of a difference of 1 in log odds."""
    huge: float
    """About the largest coefficient that is believable."""


@dataclass(frozen=True)
class Average:
    mean: Array
    """Of (ψ_1, …, ψ_{K−1}), over all the design's blip columns."""
    covariance: Array
    probability_varies: float
    """From even odds, so that it shows the evidence and not the cautious prior."""
    inclusion: dict[str, float]
    """For each variable, the probability that the effect varies with it."""
    detectable: float
    """The least slope that the trial would probably find, in the yardstick's unit."""


def average(
    likelihood: Likelihood, design: Design, n_arms: int, baseline: Array, yardstick: PriorScale
) -> Average:
    """`baseline` has the direction of baseline risk over the blip columns, with unit variance."""
    # Arms' effects are exchangeable, so their differences from the control correlate by a half.
    arms = (np.eye(n_arms - 1) + 1) / 2
    terms, kept = _variance_shares(design)
    width, count = len(design.blip), len(terms)
    detectable = _detectable(likelihood, width)
    unit = max(yardstick.unit, min(_BEYOND_DETECTION * detectable, yardstick.huge))
    sizes = np.array([*(size * unit for size in _SIZES), yardstick.huge])
    size_shares = np.array([*_SIZES.values(), _HUGE_SHARE])
    floors = unit * np.array(list(_FLOORS))

    always, each = np.zeros(width), np.zeros(width)
    always[kept] = yardstick.huge**2
    each[[at for places, _ in terms.values() for at in places]] = [
        part / count for _, share in terms.values() for part in share
    ]
    risks = unit * _RISK_SIZES
    spreads = np.concatenate([floors, [0], sizes, _RISK_FLOOR * risks])
    priors = (always + spreads[:, None] ** 2 * each)[:, None] * np.eye(width)
    priors[-len(risks) :] += risks[:, None, None] ** 2 * np.outer(baseline, baseline)
    wholes = update(likelihood, _for_arms(arms, priors))

    starts = range(0, (n_arms - 1) * width, width)
    shapes = {
        share: _for_arms(arms, np.diag(share)[None])[0] for share in {s for _, s in terms.values()}
    }
    slabs = {
        name: Slab(np.array([start + at for start in starts for at in places]), shapes[share])
        for name, (places, share) in terms.items()
    }
    few_prior = _FEW_VARIABLES * np.outer(list(_FLOORS.values()), size_shares)
    few, included = _few_variables(likelihood, wholes, slabs, sizes, few_prior)
    rest = slice(len(floors), None)
    parts = Posteriors(
        np.concatenate([wholes.log_evidence[rest], few.log_evidence]),
        np.concatenate([wholes.mean[rest], few.mean]),
        np.concatenate([wholes.covariance[rest], few.covariance]),
    )
    by_risk = np.full(len(risks), _BY_RISK / len(risks))
    prior = np.concatenate(
        [[_CONSTANT], _ALL_A_LITTLE * size_shares, by_risk, np.ones(len(floors))]
    )
    weights = shares(np.log(prior) + parts.log_evidence)
    for_, against = weights[1:].sum() / (1 - _CONSTANT), weights[0] / _CONSTANT
    varies = float(for_ / (for_ + against))
    inclusion = {name: varies * min(included.get(name, 0.0), 1.0) for name in terms}
    mean, covariance = mix(parts, weights)
    if doubt := float(np.interp(detectable / yardstick.unit, _BLIND, (0, 1))):
        variance = min(detectable, yardstick.huge) ** 2 * min(count, _MOST_LARGE)
        wide = update(likelihood, _for_arms(arms, np.diag(always + variance * each)[None])[0])
        apart = wide.mean - mean
        covariance += doubt * (wide.covariance + np.outer(apart, apart) - covariance)
    return Average(
        mean, (covariance + covariance.T) / 2, varies, inclusion, detectable / yardstick.unit
    )


def _detectable(likelihood: Likelihood, width: int) -> float:
    """The typical term's slope that a test at 5% finds four times in five: 2.8 standard errors."""
    information = np.diag(likelihood.precision).reshape(-1, width)[:, 1:]
    return 2.8 / math.sqrt(max(statistics.median(information.ravel().tolist()), 1e-300))


def _for_arms(arms: Array, priors: Array) -> Array:
    """The Kronecker product of `arms` with each prior."""
    size = len(arms) * priors.shape[-1]
    product: Array = arms[:, None, :, None] * priors[:, None, :, None]
    return product.reshape(len(priors), size, size)


def _variance_shares(design: Design) -> tuple[dict[str, _Shares], list[int]]:
    """Each candidate's places among the blip columns, with their shares of its variance.

    A spline's line has half. Also the places that are in every blip: the constant's, and `keep`'s.
    """
    place = {column: at for at, column in enumerate(design.blip.tolist())}
    blocks: dict[str, list[list[int]]] = {}
    kept = [0]
    for block in design.blocks:
        if places := [place[column] for column in block.blip_columns]:
            if block.kept:
                kept += places
            else:
                blocks.setdefault(block.variable, []).append(places)
    terms = {
        name: (
            [at for part in parts for at in part],
            tuple(1 / len(parts) / len(part) for part in parts for _ in part),
        )
        for name, parts in blocks.items()
    }
    return terms, kept


def _few_variables(
    likelihood: Likelihood, wholes: Posteriors, slabs: dict[str, Slab], sizes: Array, prior: Array
) -> tuple[Posteriors, dict[str, float]]:
    """For each floor, the posterior of floor plus a sparse part u, with its prior in its evidence.

    With the floor's posterior N(m, C) and R = I − CL, u has the likelihood (LR, R'h), and given u
    the blip is N(m + Ru, C). `prior` is floors by sizes.
    """
    floors = len(prior)
    names = _likeliest(likelihood, wholes, slabs, float(sizes[1]))
    index = np.concatenate([slabs[name].index for name in names])
    ends = np.cumsum([len(slabs[name].index) for name in names]).tolist()
    searched = [
        Slab(np.arange(end - len(slabs[name].index), end), slabs[name].shape)
        for name, end in zip(names, ends, strict=True)
    ]
    response = -wholes.covariance[:floors] @ likelihood.precision[:, index]
    response[:, index, np.arange(len(index))] += 1
    log_prior = (np.log(prior) + wholes.log_evidence[:floors, None]).ravel()
    sparse, included = average_subsets(
        Likelihood(
            np.repeat(likelihood.precision[index] @ response, len(sizes), axis=0),
            np.repeat(likelihood.pull @ response, len(sizes), axis=0),
        ),
        searched,
        np.tile(sizes, floors),
        log_prior,
        len(slabs),
    )
    log_weights = log_prior + sparse.log_evidence
    by_floor = log_weights.reshape(floors, -1)
    totals = np.logaddexp.reduce(by_floor, axis=1)
    within = np.exp(by_floor - totals[:, None])
    means = sparse.mean.reshape(floors, len(sizes), -1)
    mean = np.einsum("fs,fsa->fa", within, means)
    apart = means - mean[:, None]
    covariance = np.einsum(
        "fs,fsab->fab", within, sparse.covariance.reshape(*means.shape, -1)
    ) + apart.mT @ (within[..., None] * apart)
    posteriors = Posteriors(
        totals,
        wholes.mean[:floors] + (response @ mean[..., None])[..., 0],
        wholes.covariance[:floors] + response @ covariance @ response.mT,
    )
    return posteriors, dict(zip(names, (shares(log_weights) @ included).tolist(), strict=True))


def _likeliest(
    likelihood: Likelihood, wholes: Posteriors, slabs: dict[str, Slab], size: float
) -> list[str]:
    """The variables to search among, by what each adds to a blip that is nearly constant."""
    if sum(len(slab.index) for slab in slabs.values()) <= _SEARCHED_TERMS:
        return list(slabs)
    precision = likelihood.precision
    pull = likelihood.pull - precision @ wholes.mean[0]
    precision = precision - precision @ wholes.covariance[0] @ precision

    def evidence(name: str) -> float:
        index = slabs[name].index
        own = Likelihood(square(precision, index), pull[index])
        return float(update(own, size**2 * slabs[name].shape).log_evidence)

    ranked = sorted(slabs, key=evidence, reverse=True)
    terms = np.cumsum([len(slabs[name].index) for name in ranked])
    return ranked[: max(int((terms <= _SEARCHED_TERMS).sum()), 5)]
