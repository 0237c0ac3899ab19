"""The checks that a fit and an evaluation both make."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from service import tuned
from service.arrays import Array, Index, Mask
from service.model import Notice
from service.trial.trial import Sample

# The usual least number for cluster-robust errors.
_FEW_CLUSTERS = 30


def extreme(propensity: Array, least: float = 0.0) -> Mask:
    """The patients who had almost no chance of some arm, or one under `least`."""
    found: Mask = propensity.min(axis=0) < max(
        tuned.EXTREME_PROPENSITY * 2 / len(propensity), least
    )
    return found


def foretold(propensity: Array, arm: Index) -> bool:
    """Whether nearly every patient of every arm got the arm that was likeliest for them."""
    shares = np.bincount(arm, propensity.argmax(axis=0) == arm) / np.bincount(arm)
    return bool(shares.min() > tuned.FORETOLD)


def few_clusters(sample: Sample) -> Iterator[Notice]:
    if sample.cluster is not None and sample.n_clusters < _FEW_CLUSTERS:
        message = (
            f"With {sample.n_clusters} clusters the robust intervals are themselves uncertain. "
            "Read borderline results as unclear."
        )
        yield Notice.of("few_clusters", message)


def beyond_chance(comparisons: int) -> float:
    """The z that the largest of this many passes by chance once in a hundred times."""
    return float(ndtri(1 - 0.005 / max(comparisons, 1)))
