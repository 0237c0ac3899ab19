"""The averaged blip: every way in which the effect might vary, weighed by its evidence."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax, stdtrit

from service import tuned
from service.arrays import Array, square
from service.estimation.averaging.likelihood import BaselineGivenBlip
from service.estimation.averaging.mixture import Components, Likelihood, mix, update
from service.estimation.averaging.subsets import Slab, average_subsets
from service.estimation.averaging.summary import Coordinates, LikelihoodSummary
from service.estimation.solvers.linear import solve_positive


@dataclass(frozen=True)
class BlipPosterior:
    """What the data say of (ψ_1, …, ψ_{K−1}) on all the design's blip columns."""

    mean: Array
    covariance: Array
    critical_value: float
    baseline: BaselineGivenBlip
    probability_varies: float
    """From even odds, so that it shows the evidence and not the cautious prior."""
    inclusion: dict[str, float]
    """For each variable, the probability that the effect varies with it."""
    likely_lines: set[str]
    """The variables whose own line probably stands out."""
    shapes: dict[int, float]
    """For each shape, by its place in a ψ, the probability that the blip has it."""
    detectable: float
    """The least slope that the trial would probably find, in the prior's unit."""


def average(summary: LikelihoodSummary, prior: tuned.Prior = tuned.PRIOR) -> BlipPosterior:
    """The evidence for each variable and shape comes from a mixture in which only sets have shapes.

    Baseline risk holds half of any effect. With its shapes it predicts better, but it can stand in
    for the very subgroup that should be named.
    """
    likelihood, baseline, risk = _integrate_baseline(summary)
    named = _mixture(summary, prior, likelihood, baseline, risk, blended=False)
    if not summary.coordinates.shapes:
        return named
    blended = _mixture(summary, prior, likelihood, baseline, risk, blended=True)
    return replace(named, mean=blended.mean, covariance=blended.covariance)


def _mixture(
    summary: LikelihoodSummary,
    prior: tuned.Prior,
    likelihood: Likelihood,
    baseline: BaselineGivenBlip,
    risk: Array,
    *,
    blended: bool,
) -> BlipPosterior:
    scale, count = summary.scale, len(summary.coordinates.candidates)
    # Arms' effects are exchangeable, so their differences from the control correlate by a half.
    arms = (np.eye(len(summary.coordinates.arms) - 1) + 1) / 2
    shares, slabs = _slabs(summary.coordinates, arms)
    shapes, kept = summary.coordinates.shapes, shares == 0
    kept[list(shapes)] = False
    ways = [risk * ((shares > 0) | kept), risk][: 1 + blended]
    ways = [way / (np.sqrt(way @ summary.moments @ way) or 1) for way in ways]
    along = np.repeat([np.kron(arms, np.outer(way, way)) for way in ways], len(prior.risk_sizes), 0)
    always = np.kron(arms, np.diag(kept * scale.max_coefficient**2))
    each = np.kron(arms, np.diag(shares / max(count, 1)))

    typical = np.median(np.diag(likelihood.information).reshape(len(arms), -1)[:, 1:])
    detectable = tuned.DETECTABLE_ERRORS / math.sqrt(max(typical, 1e-300))
    unit = max(scale.unit, min(prior.stretch * detectable, scale.max_coefficient))
    sizes = np.append(unit * np.array(prior.sizes), scale.max_coefficient)
    risks = unit * np.tile(prior.risk_sizes, len(ways))

    # Dense components: a constant effect, then all variables a little, then baseline risk.
    priors = (
        always + np.concatenate([[0], sizes, prior.risk_spike * risks])[:, None, None] ** 2 * each
    )
    priors[-len(risks) :] += risks[:, None, None] ** 2 * along
    dense = update(likelihood, priors)
    by_size, by_risk = np.array(prior.size_shares), [prior.by_risk / len(risks)] * len(risks)
    dense_prior = np.log([prior.constant, *prior.all_a_little * by_size, *by_risk])

    spikes = update(
        likelihood, always + (unit * np.array(prior.spike_sds))[:, None, None] ** 2 * each
    )
    few_prior = np.log(prior.few_variables * np.outer(by_size, prior.spike_shares))
    searched = {name: slabs[name] for name in _likeliest(likelihood, spikes, slabs, sizes[1])}
    among, varying = list(searched.values()), 1 - prior.constant
    if shapes:
        among = _beside_shapes(among, summary.coordinates, arms)
        # Shapes come on top of the lines' share, so the odds among linear effects stay as they are.
        few_prior -= math.log(tuned.SHAPE_SHARES["line"])
    if blended:
        # Any dense component may have shapes beside it. The likeliest stands for them all.
        best = 1 + int((dense_prior + dense.log_weight)[1:].argmax())
        pairs = zip(vars(spikes).values(), vars(dense).values(), strict=True)
        spikes = Components(*(np.concatenate([own, more[[best]]]) for own, more in pairs))
        few_prior = np.column_stack([few_prior, dense_prior[best] + np.log(by_size)])
    varying += np.exp(few_prior).sum() - prior.few_variables
    few, chances = _few_variables(likelihood, spikes, among, count + len(shapes), sizes, few_prior)
    included = dict(zip(searched, chances.tolist(), strict=False))

    log_weight = np.concatenate([dense_prior + dense.log_weight, few.log_weight])
    means = np.concatenate([dense.mean, few.mean])
    mixed = mix(log_weight, means, np.concatenate([dense.covariance, few.covariance]))
    weights, covariance = softmax(log_weight), mixed.covariance
    for_, against = weights[1:].sum() / varying, weights[0] / prior.constant
    varies = float(for_ / (for_ + against))

    # A trial with so little power cannot be trusted to tell one kind of variation from another.
    if doubt := float(np.interp(detectable / scale.unit, prior.low_power_range, (0, 1))):
        variance = min(detectable, scale.max_coefficient) ** 2 * min(count, prior.most_large_slopes)
        wide = update(likelihood, always + variance * each)
        apart = wide.mean - mixed.mean
        covariance += doubt * (wide.covariance + np.outer(apart, apart) - covariance)
    of_shapes = chances[len(searched) :] * weights[-len(few.log_weight) :].sum()
    # Where shapes were found, others are too slight to find. The lines carry their variance.
    missed = prior.missed_shapes * of_shapes.sum()
    covariance += missed / max(typical, 1e-300) * each
    likely = {name for name, chance in included.items() if chance > 0.5}
    for shape, chance in zip(shapes.values(), of_shapes.tolist(), strict=True):
        for name in shape.variables:
            included[name] = included.get(name, 0.0) + chance
    return BlipPosterior(
        mean=mixed.mean,
        covariance=(covariance + covariance.T) / 2,
        critical_value=prior.heavy_tails * float(stdtrit(summary.degrees_of_freedom, 0.975)),
        baseline=baseline,
        probability_varies=varies,
        inclusion={name: varies * min(included.get(name, 0.0), 1.0) for name in slabs},
        likely_lines=likely,
        shapes=dict(zip(shapes, of_shapes.tolist(), strict=True)),
        detectable=detectable / scale.unit,
    )


def _integrate_baseline(summary: LikelihoodSummary) -> tuple[Likelihood, BaselineGivenBlip, Array]:
    """The likelihood of ψ by a Schur complement, β given ψ, and the slopes of baseline risk.

    β's prior is on the mean of the arms' baselines. The weights make that orthogonal to the blips,
    so shrinking it does not move them.
    """
    blip, n_arms = summary.coordinates.blip, len(summary.coordinates.arms)
    terms = len(summary.theta) - (n_arms - 1) * len(blip)
    mean_of_arms = np.hstack([np.eye(terms), *[np.eye(terms)[:, blip] / n_arms] * (n_arms - 1)])
    prior = mean_of_arms.T * summary.scale.light_precision(terms, summary.prognostic) @ mean_of_arms
    whole, vector = summary.likelihood.information + prior, summary.likelihood.information_vector
    whole += 1e-9 * np.diag(np.append(0, np.diag(whole)[1:]))  # shapes can be exactly collinear
    beta, psi = slice(terms), slice(terms, None)
    covariance, across = solve_positive(whole[beta, beta], np.eye(terms)), whole[psi, beta]
    slope, intercept = covariance @ across.T, covariance @ vector[beta]
    risk = np.append(0, mean_of_arms[blip[1:]] @ summary.theta)
    return (
        Likelihood(whole[psi, psi] - across @ slope, vector[psi] - across @ intercept),
        BaselineGivenBlip(intercept, slope, covariance),
        risk,
    )


def _slabs(coordinates: Coordinates, arms: Array) -> tuple[Array, dict[str, Slab]]:
    """Each term's share of its candidate's variance (half for a spline's line), or else 0."""
    shares, slabs = np.zeros(len(coordinates.blip)), {}
    for name, blocks in coordinates.candidates.items():
        for block in blocks:
            shares[block] = 1 / len(blocks) / len(block)
        places = np.concatenate(blocks)
        index = (len(shares) * np.arange(len(arms))[:, None] + places).ravel()
        shape = arms[:, None, :, None] * np.diag(shares[places])[:, None]  # `kron`, but quick
        slabs[name] = Slab(index, shape.reshape(len(index), -1))
    return shares, slabs


def _beside_shapes(lines: list[Slab], coordinates: Coordinates, arms: Array) -> list[Slab]:
    """The lines and then the shapes, each with its own prior chance."""
    count, shapes = len(coordinates.candidates), coordinates.shapes
    alike, starts = -math.log(count + len(shapes)), len(coordinates.blip) * np.arange(len(arms))
    of_line = math.log(tuned.SHAPE_SHARES["line"] / max(count, 1))
    return [
        *(replace(slab, log_odds=of_line - alike) for slab in lines),
        *(Slab(starts + at, arms, shape.log_prior - alike) for at, shape in shapes.items()),
    ]


def _few_variables(
    likelihood: Likelihood,
    spikes: Components,
    slabs: list[Slab],
    candidates: int,
    sizes: Array,
    prior: Array,
) -> tuple[Components, Array]:
    """For each spike, the posterior of it plus a sparse part u. Also each slab's chance.

    With the spike's posterior N(m, C) and R = I − CL, u has the likelihood (LR, R'h), and given u
    the blip is N(m + Ru, C). `prior` has the log shares, sizes by spikes.
    """
    index = np.concatenate([slab.index for slab in slabs])
    ends = np.cumsum([len(slab.index) for slab in slabs]).tolist()
    searched = [
        replace(slab, index=np.arange(end - len(slab.index), end))
        for slab, end in zip(slabs, ends, strict=True)
    ]
    response = -spikes.covariance @ likelihood.information[:, index]
    response[:, index, np.arange(len(index))] += 1
    left = Likelihood(
        np.tile(likelihood.information[index] @ response, (len(sizes), 1, 1)),
        np.tile(likelihood.information_vector @ response, (len(sizes), 1)),
    )
    scales, log_prior = np.repeat(sizes, len(response)), (prior + spikes.log_weight).ravel()
    found, included = average_subsets(left, searched, scales, log_prior, candidates)
    sparse = mix(*(part.reshape(*prior.shape, *part.shape[1:]) for part in vars(found).values()))
    return Components(
        sparse.log_weight,
        spikes.mean + (response @ sparse.mean[..., None])[..., 0],
        spikes.covariance + response @ sparse.covariance @ response.mT,
    ), included


def _likeliest(
    likelihood: Likelihood, spikes: Components, slabs: dict[str, Slab], size: float
) -> list[str]:
    """The variables to search among, by what each adds to a blip that is nearly constant."""
    if sum(len(slab.index) for slab in slabs.values()) <= tuned.SEARCHED_TERMS:
        return list(slabs)
    information = likelihood.information
    vector = likelihood.information_vector - information @ spikes.mean[0]
    information = information - information @ spikes.covariance[0] @ information

    def evidence(name: str) -> float:
        own = Likelihood(square(information, slabs[name].index), vector[slabs[name].index])
        return float(update(own, size**2 * slabs[name].shape).log_weight)

    ranked = sorted(slabs, key=evidence, reverse=True)
    terms = np.cumsum([len(slabs[name].index) for name in ranked])
    return ranked[: max(int((terms <= tuned.SEARCHED_TERMS).sum()), 5)]
