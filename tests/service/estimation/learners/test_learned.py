"""`nuisance: learned`, and the check that asks for it."""

import json

import joblib
import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression

from service import fit, load_model, recommend
from service.errors import ServiceError
from tests.support import trials
from tests.support.lost import COHORT, DROPOUT, SURVIVAL, bent, censored, dropped_out, fitted, near
from tests.support.trials import blip, codes, message

LEARNED = {"nuisance": "learned"}


@pytest.fixture(scope="module")
def data():
    return bent()


@pytest.fixture(scope="module")
def model(data):
    return fitted(data, COHORT | LEARNED, validation_folds=2)


def test_linear_models_are_biased_and_say_so(data):
    linear = fitted(data, COHORT)
    assert not near(linear, [0.5, 1], errors=8)
    assert "x2" in message(linear, "linear_not_enough")
    assert "linear_not_enough" not in codes(fitted(dropped_out(3000), COHORT, outcome="whole"))


def test_learning_removes_the_bias(model):
    assert near(model, [0.5, 1])
    assert "linear_not_enough" not in codes(model)
    low, high = model.validation.fixed["1"].ci
    assert low < 0.5 < high


def test_the_model_is_json_and_names_its_learners(model):
    assert load_model(json.loads(model.model_dump_json())) == model
    assert model.propensity.source == "learned"
    assert [learned.model for learned in model.learned] == ["propensity", "baseline"]
    linear, *flexible = model.learned[1].learners
    assert all(learner.loss < linear.loss / 1.5 for learner in flexible)


def test_the_stored_baseline_still_predicts(model):
    assert "x3" in model.risk_variables
    low, high = (recommend(model, {"x1": 0, "x3": x3})["arms"][0]["expected"] for x3 in (-1, 1))
    assert high - low == pytest.approx(2, abs=0.3)


def test_a_seed_repeats_it_in_any_row_order(data, model):
    np.testing.assert_allclose(blip(fitted(data[::-1], COHORT | LEARNED)), blip(model), rtol=1e-6)
    assert not np.allclose(blip(fitted(data, COHORT | LEARNED, seed=1)), blip(model), rtol=1e-6)


def test_an_odds_ratio_is_recovered():
    data = bent(4000)
    odds = 5 * (data.x2**2 - 1 / 3) + data.a * (0.5 + data.x1)
    data["y"] = np.random.default_rng(1).binomial(1, expit(odds))
    assert near(fitted(data, COHORT | LEARNED, family="binary"), [0.5, 1])
    assert not near(fitted(data, COHORT, family="binary"), [0.5, 1], errors=5)


def test_loss_that_no_linear_model_describes_is_learned():
    data = dropped_out(3000)
    bend = data.x3**2 - 1 / 3
    lost = np.random.default_rng(1).random(len(data)) < expit(-0.5 + data.a * 4 * bend)
    data["y"] = (data.whole + 4 * bend).mask(lost)
    assert not near(fitted(data, DROPOUT), [0.5, 1], errors=5)
    assert near(fitted(data, DROPOUT | LEARNED), [0.5, 1])


def test_survival_with_three_arms_reports_progress_and_bootstraps():
    told = []
    spec = SURVIVAL | LEARNED | {"bootstrap": 10, "keep": ["x1"], "tailoring": ["x1"]}
    with joblib.parallel_config("sequential"):
        model = fit(censored(900, arms=3), spec, progress=lambda *step: told.append(step))
    assert near(model, [-0.1, 0.2])
    assert model.bootstrap.failed == 0
    assert {"censoring", "event", "baseline"} <= {learned.model for learned in model.learned}
    shares = [share for share, _ in told]
    assert shares == sorted(shares)
    assert np.diff([*shares, 1]).max() < 0.1


def test_two_stages(data):
    second = np.random.default_rng(1).integers(2, size=len(data))
    staged = data.assign(b=second, y=data.y + second * data.x3)
    stages = [{"treatment": name, "covariates": ["x1", "x2", "x3"]} for name in "ab"]
    first, last = trials.fitted(staged, "continuous", stages=stages, **LEARNED).stages
    assert near(first, [0.5, 1])
    assert near(last, [0, 1])


def test_a_small_trial_is_fitted(data):
    assert fitted(data.head(30), COHORT | LEARNED).n_used == 30


@pytest.mark.parametrize(
    ("changes", "learners", "words"),
    [
        ({}, {"outcome": LinearRegression()}, "Set `nuisance`"),
        (LEARNED, {"baseline": LinearRegression()}, "The keys are"),
        (LEARNED, {"outcome": LinearRegression}, "instance"),
        (LEARNED, {"outcome": LogisticRegression()}, "is a classifier"),
        (LEARNED, {"dropout": LogisticRegression()}, "no `dropout`"),
        (
            LEARNED | {"propensity": {"probability": 0.5}},
            {"propensity": LogisticRegression()},
            "gives",
        ),
    ],
)
def test_a_learner_that_cannot_serve_is_refused(data, changes, learners, words):
    with pytest.raises(ServiceError, match=words) as refusal:
        fit(data.head(100), COHORT | changes, learners=learners)
    assert refusal.value.code == "invalid_learner"
