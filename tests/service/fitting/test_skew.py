"""`skewed_covariate` tells a wrong line on the log link from a right one through far values."""

import numpy as np
import pandas as pd
import pytest

import service

SPEC = {"outcome": "y", "family": "count", "better": "lower", "treatment": "arm"}
SPEC |= {"covariates": ["x"], "propensity": {"probability": 0.5}, "validation_folds": 0}
X = np.r_[np.arange(2, 40), 150, 300]
ARM = np.arange(len(X)) % 2


def doubted(mean, years=1, **changes):
    y = np.random.default_rng(0).poisson(mean * years)
    data = pd.DataFrame({"x": X, "arm": ARM, "y": y, "years": years})
    return "skewed_covariate" in service.fit(data, SPEC | changes).doubts


@pytest.mark.parametrize(
    "changes",
    [{}, {"exposure": "years", "years": 1 + X % 3}],
)
def test_an_outcome_in_proportion_is_doubted_until_it_may_curve(changes):
    assert doubted(X * 0.7**ARM, **changes)
    assert not doubted(X * 0.7**ARM, splines=["x"], **changes)


def test_a_line_that_is_right_is_not_doubted():
    assert not doubted(X * 0.7**ARM, family="continuous")
    assert not doubted(10 * np.exp(X / 100))
    assert not doubted(10 * np.exp(X / 100 * ARM))
