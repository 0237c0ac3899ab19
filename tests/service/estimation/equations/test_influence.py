"""A patient's influence is the derivative of the estimate in that patient's weight.

Refitting with one weight nudged goes through every nuisance, so it checks the whole stack.
"""

import numpy as np
import pytest
from scipy.special import expit

from service.estimation.equations import sandwich
from service.estimation.estimators import result
from tests.support.trials import NUMBERS, outcome, stage_fits, trial

NUDGE, ROW = 1e-4, 11


@pytest.fixture(autouse=True)
def no_small_sample_correction(monkeypatch):
    monkeypatch.setattr(sandwich, "_leverage", lambda solution: 0.0)
    monkeypatch.setattr(
        result, "sandwich", lambda *a, leverage: sandwich.sandwich(*a, leverage=True)
    )


def derivative(data, refit):
    weights = [1 + step * (np.arange(len(data)) == ROW) for step in (NUDGE, -NUDGE)]
    above, below = (refit(data.assign(w=w)) for w in weights)
    return (above - below) / (2 * NUDGE)


@pytest.mark.parametrize("arms", [2, 3])
@pytest.mark.parametrize("family", ["count", "binary", "continuous"])
@pytest.mark.parametrize("method", ["pdr", "irglm", "a-learning", "pdr1", "pdr2", "ree"])
def test_influence_is_the_derivative_in_the_weight(method, family, arms):
    data = trial(family, arms=arms).assign(w=1.0)

    def fit(data):
        options = {"covariates": NUMBERS, "keep": NUMBERS, "weights": "w"}
        return stage_fits(data, family, method=method, **options)[0]

    fitted = fit(data)
    influence = fitted.result.errors.by_cluster[:, fitted.patients.rows == ROW].ravel()
    np.testing.assert_allclose(
        influence, derivative(data, lambda d: fit(d).result.theta), atol=2e-6
    )


@pytest.mark.parametrize("family", ["count", "continuous"])
@pytest.mark.parametrize("method", ["pdr", "pdr1", "a-learning"])
def test_the_first_stage_allows_for_two_later_ones(method, family):
    random, data = np.random.default_rng(5), trial(family).assign(w=1.0)
    data["b"], data["c"] = random.binomial(1, expit(data.x3), (2, len(data)))
    data["y"] = outcome(family, data.b * data.x2 / 2 - data.c * data.x3 / 2 + data.a / 2, random)
    data.loc[::3, "b"] = np.nan
    stages = [{"treatment": treatment, "covariates": NUMBERS} for treatment in "abc"]

    def fit(data):
        return stage_fits(data, family, method=method, stages=stages, keep=NUMBERS, weights="w")[0]

    influence = fit(data).result.errors.by_cluster[:, ROW]
    numerical = derivative(data, lambda d: fit(d).result.theta)
    np.testing.assert_allclose(influence, numerical, atol=3e-3 * np.abs(numerical).max())
