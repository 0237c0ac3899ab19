"""Doubly robust scores, whose mean is the outcome if everyone followed a policy."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from service.arrays import Array, Index
from service.evaluation.means import Moments

# A fitted propensity is raised to this before it divides a residual.
LEAST_PROPENSITY = 0.01


@dataclass(frozen=True)
class Forecast:
    """What one stage's rule says of the patients of a sample who were randomised at that stage."""

    positions: Index
    given: Index
    eta: Array
    mean: Array
    """The model's mean outcome under each arm."""
    adjusted: Array
    """That mean, corrected along the propensity."""
    variance: Array
    propensity: Array
    best: Index

    def moments(self, arm: Index | int, less: Index | int | None = None) -> Moments:
        """Of the score for `arm`, or of that less the score for another."""
        patients, spread = np.arange(len(self.positions)), self.variance / self.propensity
        mean, variance = self.adjusted[arm, patients], spread[arm, patients]
        if less is None:
            return np.array([mean, variance])
        variance = (variance + spread[less, patients]) * (arm != less)
        return np.array([mean - self.adjusted[less, patients], variance])

    def score(self, arm: Index | int, outcome: Array) -> Array:
        """μ_d + 1{A = d}/π_d · (y − μ_d). Whoever was not randomised keeps their outcome."""
        patients, scores = np.arange(len(self.positions)), outcome.copy()
        mean, chance = self.adjusted[arm, patients], self.propensity[arm, patients]
        scores[self.positions] = mean + (self.given == arm) / chance * (
            scores[self.positions] - mean
        )
        return scores


def policy_scores(forecasts: Sequence[Forecast], arms: Sequence[int] | None, y: Array) -> Array:
    """For one arm at each stage, or for the rule. A stage's score is the outcome of the last."""
    for stage, forecast in reversed(list(enumerate(forecasts))):
        y = forecast.score(forecast.best if arms is None else arms[stage], y)
    return y
