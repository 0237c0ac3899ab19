"""The chances of an ordered outcome's levels. Levels are along the last axis but one."""

import numpy as np

from service.arrays import Array

CERTAIN = 35.0
"""The log odds of what always happened."""


def chances(log_odds: Array) -> Array:
    """From the log odds of being above each level but the last. Those that cross meet halfway."""
    at_most = 1 / (1 + np.exp(log_odds.clip(-CERTAIN, CERTAIN)))
    from_above = np.minimum.accumulate(at_most[..., ::-1, :], axis=-2)[..., ::-1, :]
    at_most = (np.maximum.accumulate(at_most, axis=-2) + from_above) / 2
    found = np.concatenate([at_most, np.ones_like(at_most[..., :1, :])], axis=-2)
    found[..., 1:, :] -= at_most
    return found


def ridits(q: Array) -> Array:
    """For each level, the chance that a draw from q is lower, less the chance that it is higher."""
    found: Array = 2 * q.cumsum(axis=-2) - q - 1
    return found


def net_chance(p: Array, q: Array) -> Array:
    """⟨p, q⟩: the chance that a draw from p is above one from q, less that of its being below."""
    found: Array = (p * ridits(q)).sum(axis=-2)
    return found
