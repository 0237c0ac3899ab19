"""The probability that each arm is the best, and the unknown value that could most change that."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import combinations
from statistics import NormalDist

import numpy as np

from service.arrays import Array, Index, Values, most
from service.rule.decide import Choice, Estimated, Utility
from service.scoring.intervals import Contrasts

# Fixed normal draws, in opposite pairs. A probability from them is right to about 0.01.
_PAIRS = 512
_Z = NormalDist().inv_cdf(0.975)
_erfc = np.vectorize(math.erfc, otypes=[float])


def probability_best(
    found: Contrasts[Values],
    utility: Utility,
    allowed: list[int],
    harms: Sequence[Contrasts[Values]] = (),
    lead: tuple[int, Estimated[Values]] | None = None,
) -> dict[int, Values]:
    """For each allowed arm, under the posterior, and net of the burdens and harms.

    The posterior is widened so that it is never surer than the estimate's own error allows. `lead`
    is the best arm and its gain. For two arms with harms, the chance is read from that interval.
    """
    if len(allowed) == 1:
        return {allowed[0]: found.blips[0] + 1.0}
    if len(allowed) == 2 and not utility.weighs_burdens:
        centre, deviation = found.posterior_contrast(allowed[1], allowed[0])
        deviation = deviation * _widening(found, allowed[1], allowed[0])
        score = -utility.sign * centre / (math.sqrt(2) * deviation + 1e-300)
        return _of_two(allowed[0], allowed[1], score)
    if len(allowed) == 2 and harms and lead:
        best, (gain, low, _) = lead
        return _of_two(
            sum(allowed) - best, best, -_Z * gain / (math.sqrt(2) * (gain - low) + 1e-300)
        )

    outcomes = [found]
    outcomes += harms
    count = len(allowed)
    draws = _draws(len(outcomes) * count)
    if harms:
        mixed = _root(np.array(utility.correlation)) @ draws.reshape(len(outcomes), -1)
        draws = mixed.reshape(draws.shape)
    (eta, expected), *others = (
        _drawn(own, allowed, draws[at * count : (at + 1) * count], utility.weighs_burdens)
        for at, own in enumerate(outcomes)
    )
    winners = utility.merits(eta, expected, [means for _, means in others])[allowed].argmax(axis=0)
    shares = np.array([(winners == at).mean(axis=1) for at in range(count)])
    one = isinstance(found.eta[0], float)
    return dict(zip(allowed, shares[:, 0].tolist() if one else shares, strict=True))


def _of_two(first: int, second: int, score: Values) -> dict[int, Values]:
    twice: Values = math.erfc(score) if isinstance(score, float) else _erfc(score)
    return {first: 1 - twice / 2, second: twice / 2}


def _root(covariance: Array) -> Array:
    values, vectors = np.linalg.eigh(np.nan_to_num(covariance))
    root: Array = (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ vectors.mT
    return root


def _drawn(
    found: Contrasts[Values], allowed: list[int], draws: Array, means: bool
) -> tuple[Array, Array]:
    """η, and if wanted the expected outcomes (arms, patients, draws)."""
    arms = len(found.eta)
    root = _root(np.reshape(found.covariance, (arms, arms, -1))[allowed][:, allowed].T)
    widening = np.max([_widening(found, *pair) for pair in combinations(allowed, 2)], axis=0)
    noise = np.zeros((arms, len(root), 2 * _PAIRS))
    noise[allowed] = (np.reshape(widening, (-1, 1, 1)) * root @ draws).swapaxes(0, 1)
    eta, level, attenuation = (
        np.reshape(by_arm, (arms, -1, 1))
        for by_arm in (found.eta, found.averaged, found.attenuation)
    )
    return eta + noise, found.stage.mean(level + attenuation * noise) if means else level


def _widening(found: Contrasts[Values], a: int, b: int) -> Values:
    """What makes the posterior's normal interval as wide as the wider of the two half-widths."""
    own = found.own_half_width(a, b) / (found.posterior_contrast(a, b)[1] + 1e-150)
    return most(own, found.stage.posterior.critical_value) / _Z


def most_informative(
    found: Sequence[Contrasts[Values]],
    utility: Utility,
    revealed: Sequence[Sequence[Array]],
    choice: Choice,
) -> Index:
    """For each patient, which of some unknowns would move the best arm's lead the most.

    The lead is the same whichever is learned, so that one is the likeliest to reverse it. It is
    −1 for a patient who has them all. `found` is of the main outcome and then of each harm, and so
    is `revealed`, which has what `Gaps` gives for each unknown. Their variances are added.
    """
    a, b, parts = choice.best, choice.rival, []
    for own, factor, tables in zip(found, utility.factors, revealed, strict=True):
        on_a, on_b = (
            factor * own.stage.link.slope(np.asarray(own.stage.mean(own.fitted[arm])))
            if utility.weighs_burdens
            else 1.0
            for arm in (a, b)
        )
        parts.append(
            [on_a**2 * v[a, a] + on_b**2 * v[b, b] - 2 * on_a * on_b * v[a, b] for v in tables]
        )
    moves = np.sum(parts, axis=0)
    known = np.isnan(moves)
    return np.where(known.all(axis=0), -1, np.where(known, -np.inf, moves).argmax(axis=0))


@cache
def _draws(dimensions: int) -> Array:
    """A Latin hypercube, with its small chance correlations taken out (dimensions, draws)."""
    normal, random = NormalDist(), np.random.default_rng(0)
    levels = [normal.inv_cdf((at + 0.5) / _PAIRS) for at in range(_PAIRS)]
    half = np.array([random.permutation(levels) for _ in range(dimensions)])
    half = np.linalg.solve(np.linalg.cholesky(half @ half.T / _PAIRS), half)
    return np.hstack([half, -half])
