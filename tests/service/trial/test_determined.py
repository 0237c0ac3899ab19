"""Covariates that restate the outcome on another scale."""

import numpy as np
import pandas as pd
import pytest

from tests.support.exports import checked, refusal

pytestmark = pytest.mark.usefixtures("in_process")

N, RANDOM, CODE = 500, np.random.default_rng(0), "outcome_determined"
B = pd.Series(RANDOM.lognormal(3, 0.6, N))
Y = B * RANDOM.lognormal(0, 0.8, N)
DATA = pd.DataFrame({"b": B, "x": RANDOM.normal(size=N), "arm": B.index % 2, "pain": Y})
SPEC = {"covariates": ["x", "b", "q"]}
RESTATED = {
    "log": np.log,
    "root": np.sqrt,
    "inverse": lambda y: 1 / y,
    "rank": lambda y: y.rank(),
    "rounded log": lambda y: np.log(y).round(),
    "log with gaps": lambda y: np.log(y).where(y.index % 5 > 0),
    "percent change": lambda y: 100 * (y - B) / B,
    "log ratio": lambda y: np.log(y / B),
    "inverse ratio": lambda y: B / y,
    "rank of the change": lambda y: (y - B).rank(),
}


@pytest.mark.parametrize("family", ["continuous", "count"])
@pytest.mark.parametrize("kind", RESTATED)
def test_an_exact_function_is_refused(kind, family):
    y = np.ceil(Y) if family == "count" else Y
    data = DATA.assign(pain=y, q=RESTATED[kind](y))
    assert "Remove 'q'" in refusal(CODE, data, **SPEC, family=family, missing="impute")


@pytest.mark.parametrize(
    "data",
    [
        DATA.assign(q=np.log(Y)).round({"pain": 0, "q": 2}),
        DATA.assign(q=100 * (Y - B) / B).round(1),
        DATA.assign(q=np.where(Y > 40, "severe", np.where(Y > 10, "moderate", "mild"))),
        DATA.assign(q=Y / B < 0.7),
    ],
    ids=["log before rounding", "percent before rounding", "bands", "responder"],
)
def test_a_near_or_coarse_one_is_warned_of(data):
    assert checked(data, **SPEC)[1][CODE].startswith("'q' follows")


def test_a_binary_outcome_that_was_cut_from_a_covariate_is_warned_of():
    assert "'q'" in checked(DATA.assign(q=Y, pain=Y > 200), **SPEC, family="binary")[1][CODE]


def test_a_rate_is_refused():
    data = DATA.assign(pain=np.ceil(Y), years=B, q=np.ceil(Y) / B)
    assert "rate" in refusal(CODE, data, covariates=["q"], family="count", exposure="years")


@pytest.mark.parametrize("kind", ["log", "rank", "percent change"])
def test_a_function_of_a_survival_time_is_refused(kind):
    data = DATA.assign(died=1 * (DATA.x < 0.5), q=RESTATED[kind](Y))
    assert "'q'" in refusal(CODE, data, **SPEC, family="survival", status="died", horizon=30)


@pytest.mark.parametrize(
    "data",
    [
        DATA.assign(q=Y * RANDOM.lognormal(0, 0.3, N)),
        DATA.assign(pain=100 + DATA.x / 10 + RANDOM.normal(size=N), q=B**2),
        DATA.assign(q=Y.max() == Y),
        DATA.assign(q=DATA.x > 0, pain=10 * (DATA.x > 0) + RANDOM.normal(size=N)),
    ],
    ids=["a good predictor", "a function of the baseline", "one patient", "groups far apart"],
)
def test_true_baselines_are_let_be(data):
    assert CODE not in checked(data, **SPEC)[1]
