"""A few shapes that stand for all those that the blip might have.

Dropping the unlikely ones would drop their variance too. So they are sampled in proportion to their
evidence, and each one drawn carries the prior weight of those it stands for (Horvitz and Thompson).
"""

import math

import numpy as np
from scipy.special import softmax

from service import tuned
from service.arrays import Array, Index
from service.estimation.design.design import Candidate
from service.estimation.shapes.factors import opposite, product
from service.estimation.shapes.growth import Growth, inherited
from service.rule.terms import Term


def candidates(growth: Growth, unit: float) -> dict[Term, Candidate]:
    """The shapes that were found, their close rivals, and a sample of the rest."""
    screen, arms = growth.screens[1], growth.model.matrix.n_arms - 1
    found = _sample(growth, unit, max(tuned.SAMPLED_SHAPES // arms, 4)) if screen.factors else {}
    for term in (t for part, t in growth.held if not part and growth.log_prior[t] > -math.inf):
        found[term] = growth.log_prior[term]
    room = min(max(tuned.SAMPLED_SHAPES // arms // max(len(growth.rivals), 1), 1), 8)
    for held, rivals in growth.rivals.items():
        shares = dict(zip(rivals, softmax(list(rivals.values())).tolist(), strict=True))
        best = sorted(shares, key=lambda term: (term != held, -shares[term]))[:room]
        best = [term for term in best if term == held or shares[term] > 0.02]
        covered = sum(shares[term] for term in best)
        for term in best:
            # The prior is for a coarse cut-point, which several fine ones divide.
            finer = not term.score and any(
                factor.cut is not None and factor.shape != "line" for factor in term.factors
            )
            share = (tuned.COARSE_CUTS / tuned.FINE_CUTS if finer else 1) / covered
            found[term] = growth.log_prior[term] + math.log(share)
    shapes = {screen.rounded(t): prior for t, prior in found.items() if not is_line(growth, t)}
    return {term: Candidate.of(term, prior) for term, prior in shapes.items()}


def is_line(growth: Growth, term: Term) -> bool:
    """Whether the design's own terms express it."""
    if term.times or term.score:
        return False
    return term.shape == "line" or not growth.screens[0].axes[term.variable].is_scale


def _sample(growth: Growth, unit: float, count: int) -> dict[Term, float]:
    """Among steps, bends, and the four corners that each two conditions make."""
    screen, model = growth.screens[1], growth.model
    singles = [t for a in screen.axes.values() if a.is_scale for t in (*a.conditions, *a.bends)]
    singles += [opposite(term) for term in singles if not term.is_condition]
    singles += screen.of_score
    among = (screen.factors[at] for at in growth.pairs[1])
    conditions = [factor for factor in among if factor.is_condition]
    single, step = (
        np.array([screen.value(term) for term in terms], float).reshape(-1, model.matrix.n)
        for terms in (singles, conditions)
    )
    names = np.array([factor.variable for factor in conditions])
    first, second = np.triu(names[:, None] != names).nonzero()

    def sums(values: Array, power: int = 1) -> Array:
        """Σ values · shape, for every shape. Single precision would sway the draw."""
        both, each = ((step * values) @ step.T)[first, second], step @ values
        corners = [both, each[first] - both, each[second] - both]
        corners.append(values.sum() - each[first] - each[second] + both)
        return np.concatenate([single**power @ values, *corners])

    share = model.weight / model.weight.sum()
    mean, square = sums(share), sums(share, 2)
    arms, spread = model.matrix.n_arms, np.maximum(square - mean**2, 1e-9)
    by_arm = np.array([sums(r) - mean * r.sum() for r in growth.residual * model.matrix.given])
    variance = float(growth.residual @ growth.residual) + 1e-300
    # The χ² of each shape in the baseline and in the blips, shrunk as under a moderate prior.
    ratio = (tuned.PRIOR.sizes[1] * unit * model.weight.sum()) ** 2 / variance
    in_baseline = by_arm.sum(axis=0) ** 2 / (spread * variance) * ratio / (1 + ratio)
    in_blips = arms**2 * by_arm.var(axis=0) / (spread * variance) * ratio / (2 * arms + ratio)

    # A pair's prior is the product of its two factors', up to a constant.
    own = np.array([-math.log(2 * len(screen.axes[c.variable].conditions)) for c in conditions])
    pairs = (
        own[first]
        + own[second]
        + math.log(2 * tuned.SHAPE_SHARES["subgroup"] / len(screen.axes) ** 2)
    )
    prior = np.concatenate([list(map(screen.log_prior, singles)), np.tile(pairs, 4)])
    prior = inherited(prior, in_baseline, sum(not part for part, _ in growth.held))
    fewest = tuned.FEWEST_BESIDE_CUT / model.matrix.n
    usable = (np.arange(len(mean)) < len(singles)) | ((mean >= fewest) & (mean <= 1 - fewest))

    def term_at(at: int) -> Term:
        if at < len(singles):
            return singles[at]
        corner, pair = divmod(at - len(singles), len(first))
        a, b = conditions[first[pair]], conditions[second[pair]]
        return product(opposite(a) if corner > 1 else a, opposite(b) if corner % 2 else b)

    if not usable.any():
        return {}
    # Half go by the prior alone, so that none can stand for too many if this rough evidence errs.
    chances = (softmax((prior + in_blips / 2)[usable]) + softmax(prior[usable])) / 2
    drawn = _systematic(np.flatnonzero(usable), chances, count)
    return {term_at(at): float(prior[at]) - math.log(p) for at, p in drawn.items()}


def _systematic(places: Index, chances: Array, count: int) -> dict[int, float]:
    """Up to `count` places, each with its chance of being drawn. No random number is used."""
    order = np.argsort(-np.log(chances).round(7), kind="stable")
    expected = count * chances[order]
    drawn = np.unique(np.searchsorted(np.cumsum(expected), np.arange(count) + 0.5))
    return dict(
        zip(places[order[drawn]].tolist(), np.minimum(expected[drawn], 1).tolist(), strict=True)
    )
