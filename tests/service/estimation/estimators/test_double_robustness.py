"""At large n the blip is unbiased with either model wrong, and biased with both wrong.

The true baseline and assignment both depend on x², which a wrong model lacks.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, softmax

from tests.support.trials import FAMILY_LINKS, blip, draw_arm, fitted

RIGHT, WRONG = ["x", "square"], ["x"]
SCALES = {"log": 1.0, "logit": 2.0, "identity": 0.2}
INVERSES = {"log": np.exp, "logit": expit, "identity": lambda eta: eta}


def observe(family, mean, random):
    draws = {"count": random.poisson, "binary": lambda p: random.binomial(1, p)}
    return draws.get(family, lambda mu: random.normal(mu, 0.5))(mean)


def true_blips(link):
    return SCALES[link] * np.array([[0, 0], [-0.2, 0.3], [-0.1, -0.3]])


@cache
def cohort(family, link, arms, n=120_000):
    random = np.random.default_rng(0)
    x = random.uniform(-1, 1, n)
    level = {"log": -1.7, "logit": -1.0, "identity": 0.3}[link]
    eta = level + SCALES[link] * 1.5 * x**2 + (true_blips(link) @ [np.ones(n), x])[:arms]
    means = INVERSES[link](eta)
    chances = softmax(np.outer([0, 1, 0.7][:arms], 2.5 * x**2 - 1), axis=0)
    if link == "logit":  # so that the model is right for P(A | Y = 0, x)
        chances = chances / (1 - means) / (chances / (1 - means)).sum(axis=0)
    a = draw_arm(chances, random)
    y = observe(family, means[a, np.arange(n)], random)
    return pd.DataFrame({"x": x, "square": x**2, "a": a, "y": y})


def largest_z(family, link, arms, method, baseline, propensity):
    model = fitted(
        cohort(family, link, arms),
        family,
        link=link,
        method=method,
        covariates=baseline,
        tailoring=["x"],
        propensity={"covariates": propensity},
        shapes="linear",  # They have no part in these estimates.
    )
    assert model.tailoring_variables == ["x"]
    errors = [
        (blip(model, str(k)) - true_blips(link)[k]) / blip(model, str(k), "se")
        for k in range(1, arms)
    ]
    return np.abs(errors).max()


CASES = [(*pair, arms, "pdr") for pair in FAMILY_LINKS for arms in (2, 3)] + [
    (*pair, 3, method) for pair in FAMILY_LINKS[:2] for method in ("a-learning", "irglm")
]


@pytest.mark.parametrize("case", CASES, ids=str)
def test_one_right_model_is_enough_and_none_is_not(case):
    assert largest_z(*case, baseline=RIGHT, propensity=WRONG) < 3.5
    assert largest_z(*case, baseline=WRONG, propensity=RIGHT) < 3.5
    assert largest_z(*case, baseline=WRONG, propensity=WRONG) > 10


def test_a_given_propensity_protects_an_odds_ratio_only_through_the_baseline():
    data = cohort("binary", "logit", 2)
    options = {"tailoring": ["x"], "propensity": {"probability": 0.5}}
    model = fitted(data, "binary", covariates=RIGHT, **options)
    assert np.abs((blip(model) - true_blips("logit")[1]) / blip(model, field="se")).max() < 3.5
    assert model.guarantee.code == "baseline_only"


def test_a_given_propensity_protects_an_odds_ratio_of_one():
    random, data = np.random.default_rng(1), cohort("binary", "logit", 2).copy()
    data["ps"] = expit(2.5 * data.square - 1)
    data["a"] = random.binomial(1, data.ps)
    data["y"] = random.binomial(1, expit(3 * data.square - 1))
    model = fitted(data, "binary", covariates=WRONG, keep=WRONG, propensity={"column": "ps"})
    assert np.abs(blip(model) / blip(model, field="se")).max() < 3.5


@cache
def smart(family, n=150_000):
    """Stage blips 0.1 − 0.4·x and 0.4·z − 0.1. A third are not randomised again."""
    random = np.random.default_rng(2)
    x = random.uniform(-1, 1, n)
    a1 = random.binomial(1, expit(2.5 * x**2 - 1))
    z, again = random.uniform(-1, 1, n), random.random(n) < 2 / 3
    a2 = random.binomial(1, expit(2.5 * x**2 - 1 + z))
    second = again * (0.4 * z - 0.1)
    y = observe(
        family,
        np.exp(-2 + 1.4 * x**2 + a1 * (0.1 - 0.4 * x) + a2 * second - np.maximum(second, 0)),
        random,
    )
    columns = {"x": x, "square": x**2, "z": z, "gain": np.maximum(second, 0), "a1x": a1 * x}
    return pd.DataFrame(columns | {"a1": a1, "a2": np.where(again, a2, np.nan), "y": y})


@pytest.mark.parametrize("family", ["count", "binary"])
@pytest.mark.parametrize(
    ("baseline", "propensity", "biased"),
    [(RIGHT, WRONG, False), (WRONG, RIGHT, False), (WRONG, WRONG, True)],
)
def test_two_stages(family, baseline, propensity, biased):
    stages = [
        {"treatment": "a1", "covariates": baseline, "tailoring": ["x"]},
        {
            "treatment": "a2",
            "covariates": [*baseline, "z", "a1", "a1x", "gain"],
            "tailoring": ["z"],
        },
    ]
    stages[0]["propensity"] = {"covariates": propensity}
    stages[1]["propensity"] = {"covariates": [*propensity, "z"]}
    model = fitted(smart(family), family, stages=stages)
    assert model.spec.link == "log"
    for stage, truth in zip(model.stages, ([0.1, -0.4], [-0.1, 0.4]), strict=True):
        z = np.abs((blip(stage) - truth) / blip(stage, field="se")).max()
        assert z > 10 if biased else z < 3.5
