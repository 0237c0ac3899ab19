"""Outcomes that are missing."""

import joblib
import numpy as np
import pytest
from scipy.special import expit

from service import evaluate
from service.errors import ServiceError
from tests.support.lost import DROPOUT, NAMES, dropped_out, fitted, near
from tests.support.trials import blip, codes

EARLY = DROPOUT | {"dropout": {"covariates": [*NAMES, "early"]}}


@pytest.fixture(scope="module")
def large():
    return dropped_out(20_000)


def test_a_column_measured_after_treatment_corrects_the_loss_and_stays_out_of_the_rule(large):
    model = fitted(large, EARLY)
    assert near(model, [0.5, 1])
    assert (model.n_used, model.n_dropped) == (len(large), 0)
    assert "early" not in {variable.name for variable in model.variables}
    assert not near(fitted(large, DROPOUT, dropout=None, missing="drop"), [0.5, 1], errors=8)


@pytest.mark.parametrize("wrong", ["outcome", "loss", "both"])
def test_either_model_may_be_wrong_and_both_is_noticed(large, wrong):
    bend = large.x3**2 - 1 / 3
    whole = large.whole + 4 * bend * (wrong != "loss")
    odds = -0.5 + large.a * (1.5 * large.x3 + 3 * bend * (wrong != "outcome"))
    lost = np.random.default_rng(1).random(len(large)) < expit(odds)
    model = fitted(large.assign(y=whole.mask(lost)), DROPOUT, tailoring=["x1"])
    assert near(model, [0.5, 1]) == (wrong != "both")
    assert ("linear_not_enough" in codes(model)) == (wrong == "both")


def test_a_rate_is_corrected_when_time_at_risk_varies_and_the_outcome_model_is_wrong(large):
    random = np.random.default_rng(2)
    years = np.exp(1.5 * large.x3 + 1)
    y = random.poisson(years * np.exp(2 * large.x3**2 + 0.5 * large.a))
    lost = random.random(len(large)) < expit(-1 + large.a * (1 + 1.5 * large.x3))
    data = large.assign(y=np.where(lost, np.nan, y), years=years.mask(lost))
    model = fitted(data, DROPOUT, family="count", exposure="years", tailoring=[])
    assert near(model, [0.5])


def test_with_nobody_lost_dropout_changes_nothing():
    data = dropped_out().assign(y=lambda d: d.whole)
    ours, plain = fitted(data, EARLY), fitted(data, DROPOUT, dropout=None)
    assert ours.blip == plain.blip
    assert [arm.lost for arm in ours.losses.arms] == [0, 0]


def test_the_bootstrap_and_an_evaluation_keep_the_lost(large):
    with joblib.parallel_config("sequential"):
        model = fitted(dropped_out(), EARLY, bootstrap=40)
    resampled = [term.se for term in model.bootstrap.blip["1"]]
    np.testing.assert_allclose(resampled, blip(model, field="se"), rtol=0.35)
    treated = large[large.a == 1]
    assert treated.y.mean() < treated.whole.mean() - 0.3
    found = evaluate(model, large).fixed["1"].estimate
    assert found == pytest.approx(treated.whole.mean(), abs=0.04)


def test_an_arm_with_next_to_no_outcomes_is_refused():
    data = dropped_out()
    with pytest.raises(ServiceError, match="arm '1'") as refusal:
        fitted(data.assign(y=data.y.mask((data.a == 1) & (data.index > 10))), DROPOUT)
    assert refusal.value.code == "too_few_outcomes"


def test_no_count_is_predicted_beyond_those_seen():
    """A log-linear model in a long-tailed column would predict thousands for one patient."""
    data, random = dropped_out(2000), np.random.default_rng(3)
    whole = random.poisson(np.exp(data.a * (0.5 + data.x1)))
    counts = data.assign(y=np.where(random.random(2000) < 0.4, np.nan, whole), w=1.0)
    counts["early"] = random.normal(whole)
    # Two stray values: one patient is lost, and the other weighs too little to bend the model.
    counts.loc[[0, 1], ["a", "early", "y", "w"]] = [[1, 40, 3, 1e-9], [1, 40, np.nan, 1]]
    model = fitted(counts, EARLY, family="count", weights="w")
    assert near(model, [0.5, 1])
    assert blip(model, field="se").max() < 0.1


def test_an_arm_whose_counts_are_all_zero_is_fitted():
    data = dropped_out().assign(y=lambda d: d.y.abs().round() * d.a)
    assert fitted(data, DROPOUT, family="count").losses.arms[0].mean.estimate < 0.01
