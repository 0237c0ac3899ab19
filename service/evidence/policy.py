"""Doubly robust scores, whose mean is the outcome if everyone followed a policy."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from service.arrays import Array, Index
from service.design.trial import Sample
from service.fitting.assignment import FittedAssignment
from service.fitting.stages import StageFit

# A fitted propensity is raised to this before it divides a residual.
LEAST_PROPENSITY = 0.01


@dataclass(frozen=True)
class Forecast:
    """What one stage's fit says of the patients of a sample who were randomised at that stage."""

    positions: Index
    given: Index
    eta: Array
    mean: Array
    propensity: Array
    best: Index

    @classmethod
    def of(cls, fit: StageFit, sample: Sample) -> "Forecast":
        given = fit.decision.arms.given[sample.rows]
        positions = np.flatnonzero(given >= 0)
        rows, equation = sample.rows[positions], fit.state.equation
        eta, rates = fit.predictors(rows), equation.y / np.exp(equation.offset)
        # A log-linear baseline can predict far beyond any outcome seen.
        mean = np.clip(equation.link.mean(eta), rates.min(), rates.max())
        propensity = fit.assignment.predict(rows)
        if isinstance(fit.assignment, FittedAssignment):
            propensity = np.maximum(propensity, LEAST_PROPENSITY)
        return cls(positions, given[positions], eta, mean, propensity, fit.best_arm(eta))

    def score(self, arm: Index | int, outcome: Array) -> Array:
        """μ_d + 1{A = d}/π_d · (y − μ_d). Whoever was not randomised keeps their outcome."""
        patients, scores = np.arange(len(self.positions)), outcome.copy()
        mean, chance = self.mean[arm, patients], self.propensity[arm, patients]
        scores[self.positions] = mean + (self.given == arm) / chance * (
            scores[self.positions] - mean
        )
        return scores


def policy_scores(forecasts: Sequence[Forecast], arms: Sequence[int] | None, y: Array) -> Array:
    """For one arm at each stage, or for the rule. A stage's score is the outcome of the last."""
    for stage, forecast in reversed(list(enumerate(forecasts))):
        y = forecast.score(forecast.best if arms is None else arms[stage], y)
    return y
