"""Each arm's chance of each level, made to agree with the benefit that an answer states.

The stored model gives a first guess, p. It is tilted to p·exp(t·s), which is the least change, in
relative entropy, that moves the mean of a score s. Arrays are arms by levels by patients.
"""

from collections.abc import Callable

import numpy as np

from service.arrays import Array
from service.model.levels import LevelModel
from service.rule.levels import chances, ridits
from service.rule.links import LINKS
from service.scoring.conditional import ConditionalModel, marginal
from service.scoring.gaps import fill_gaps

# No level is out of a tilt's reach, and one that nobody had still rounds to nothing.
_FLOOR, _DECIMALS = 1e-14, 12
_TOLERANCE, _STEEPEST, _MOST_STEPS = 1e-10, 300.0, 60
_LEAST_ROOM = 0.25


def first_guess(given: ConditionalModel, z: Array) -> Array:
    """`z` is the given terms by patients, with NaN for a gap."""
    slopes, variances = given.level_lines
    if np.isnan(z).any():
        z, variances = z.copy(), np.repeat(variances, z.shape[1], axis=1)
        for members, gaps in fill_gaps(z, given.precision):
            variances[:, members] += gaps.variances(slopes)
    log_odds = slopes @ z * marginal(LINKS["logit"], variances)[1]
    return chances(log_odds.reshape(len(given.blips), -1, z.shape[1])) + _FLOOR


def agreeing(model: LevelModel, p: Array, blips: Array, expected: Array) -> Array:
    """With utilities, each arm has its `expected` mean. Without, each leads by its blip."""
    if model.utilities:
        low, width = min(model.utilities), np.ptp(model.utilities) or 1.0
        score = (np.array(model.utilities)[:, None] - low) / width
        target = _off_the_ends((expected - low) / width, (p * score).sum(axis=1))
        p = _with_mean(p, score, score, target)
    else:
        p = _with_leads(p, blips[1:].clip(-1, 1))
    return p.round(_DECIMALS)


def _off_the_ends(means: Array, guessed: Array) -> Array:
    """Move the arms' means together, so that none is much nearer to 0 or 1 than was guessed.

    A straight line can reach the best utility, and would then call the best level certain.
    """
    up = (_LEAST_ROOM * guessed - means).max(axis=0).clip(0, 1 - means.max(axis=0))
    down = (means - 1 + _LEAST_ROOM * (1 - guessed)).max(axis=0).clip(0, means.min(axis=0))
    moved: Array = means + up - down
    return moved


def _with_leads(p: Array, leads: Array) -> Array:
    """Tilt the control and the rest apart to the mean lead, and then each arm to its own."""
    score, target = ridits(p.mean(axis=0)), leads.mean(axis=0)
    scores = np.array([-score, *[score] * len(leads)])

    def miss(t: Array) -> tuple[Array, Array]:
        tilted, change = _tilted(p, scores, t)
        ranks = ridits(tilted)
        slope = (change[1:] * ranks[0] - change[0] * ranks[1:]).sum(axis=(0, 1))
        return (tilted[1:] * ranks[0]).sum(axis=(0, 1)) / len(leads) - target, slope / len(leads)

    p = _tilted(p, scores, _root(miss, target.shape))[0]
    if len(leads) > 1:
        p[1:] = _with_mean(p[1:], score, ridits(p[0]), leads)
    return p


def _with_mean(p: Array, score: Array, values: Array, target: Array) -> Array:
    """Tilt each arm along `score` until `values` have the mean `target`."""

    def miss(t: Array) -> tuple[Array, Array]:
        tilted, change = _tilted(p, score, t)
        return (tilted * values).sum(axis=1) - target, (change * values).sum(axis=1)

    return _tilted(p, score, _root(miss, target.shape))[0]


def _tilted(p: Array, score: Array, t: Array) -> tuple[Array, Array]:
    """The chances, and their derivative in t."""
    p = p * np.exp(t[..., None, :] * score)
    p /= p.sum(axis=1, keepdims=True)
    return p, p * (score - (p * score).sum(axis=1, keepdims=True))


def _root(miss: Callable[[Array], tuple[Array, Array]], shape: tuple[int, ...]) -> Array:
    """Of rising functions, by Newton's steps within a bracket. With no root, the nearest end."""
    t, low, high = np.zeros(shape), np.full(shape, -_STEEPEST), np.full(shape, _STEEPEST)
    for _ in range(_MOST_STEPS):
        gap, slope = miss(t)
        if not (unsolved := (abs(gap) > _TOLERANCE) & (high - low > _TOLERANCE)).any():
            break
        low, high, reach = np.where(gap < 0, t, low), np.where(gap > 0, t, high), abs(t) + 2
        moved = t - (gap / np.maximum(slope, 1e-30)).clip(-reach, reach)
        t = np.where(unsolved, np.where((low < moved) & (moved < high), moved, (low + high) / 2), t)
    return t


def levels_for_one(
    model: LevelModel, given: ConditionalModel, z: Array, blips: list[float], expected: list[float]
) -> list[dict[str, float]]:
    figures = np.array([blips, expected])[..., None]
    found = agreeing(model, first_guess(given, z[:, None]), *figures)[..., 0]
    return [dict(zip(model.labels, arm, strict=True)) for arm in found.tolist()]
