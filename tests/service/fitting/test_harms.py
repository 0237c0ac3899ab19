"""Benefit is weighed against harm, from the spec to an evaluation."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from scipy.special import expit

from service import Spec, TreatmentRule, evaluate, load_model, recommend
from service.errors import InputError
from service.rule.decide import Estimated, combined
from service.scoring import Scorer
from tests.support import trials
from tests.support.trials import BLEED, bleeding_trial, weighing

LOW, HIGH = {"x1": 1.0, "x2": -1.5, "x3": 0.0}, {"x1": -1.0, "x2": 1.5, "x3": 0.0}


@cache
def model():
    return weighing(bleeding_trial(), validation_folds=3)


def truth(patient):
    x1, x2 = patient["x1"], patient["x2"]
    benefit = expit(-1 + 0.6 * x1) - expit(-1.6 + 0.6 * x1)
    return benefit, expit(-2.3 + x2) - expit(-3.2 + x2)


def test_those_likeliest_to_bleed_are_spared():
    for patient, arm in ((LOW, "1"), (HIGH, "0")):
        answer, (benefit, harm) = recommend(model(), patient), truth(patient)
        (found,), net = answer["harms"], answer["net_benefit"]
        assert (answer["recommended"], answer["clear"], found["outcome"]) == (arm, True, "bleed")
        assert found["ci"][0] < harm < found["ci"][1]
        assert net["ci"][0] < abs(benefit - 1.5 * harm) < net["ci"][1]
        lead = answer["benefit"]["estimate"] - 1.5 * found["estimate"]
        assert net["estimate"] == pytest.approx(abs(lead))
        assert answer["arms"][int(arm)]["probability_best"] > 0.975
        assert "min_benefit" not in answer
    assert "The harm of bleed depends mainly on x2" in model().rule
    assert "a higher chance of bleed = 1, with a weight of 1.5" in model().question
    assert recommend(load_model(json.loads(model().model_dump_json())), HIGH) == answer


def test_the_choice_turns_at_the_turning_weight():
    turning = recommend(model(), LOW)["harms"][0]["turning_weight"]
    answers = [recommend(model(), LOW, harm_weights={"Bleed": turning * f}) for f in (0.99, 1.01)]
    assert [answer["recommended"] for answer in answers] == ["1", "0"]
    assert answers[1]["harms"][0]["turning_weight"] == pytest.approx(turning)
    assert recommend(model(), LOW, allowed_arms=["1"])["harms"][0]["turning_weight"] is None
    free = recommend(model(), HIGH, harm_weights={"bleed": 0})
    assert free["net_benefit"]["ci"] == pytest.approx(free["benefit"]["ci"])


@pytest.mark.parametrize("weights", [{"stroke": 1}, {"bleed": -1}, {"bleed": True}, [1]])
def test_bad_weights_are_refused(weights):
    with pytest.raises(InputError) as caught:
        recommend(model(), LOW, harm_weights=weights)
    assert caught.value.code == "invalid_harm_weights"


def test_what_a_harm_depends_on_is_asked_for():
    answer = recommend(model(), {"x1": 0})
    assert answer["most_informative"] == "x2"
    assert "most_informative" not in recommend(model(), {"x1": 0}, harm_weights={"bleed": 0})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"harms": [{"outcome": "bleed", "family": "binary"}]}, "weight"),
        ({"harms": [BLEED | {"weight": -1}]}, "greater than or equal to 0"),
        ({"harms": [BLEED, BLEED]}, "Two harms"),
        ({"harms": [BLEED | {"outcome": "x1"}]}, "part of a harm"),
        ({"harms": [BLEED | {"outcome": "y"}]}, "both the outcome and a harm"),
        ({"harms": [BLEED | {"family": "survival"}]}, "needs `status`"),
        ({"harms": [BLEED], "stages": [{"treatment": "a", "covariates": []}]}, "with `stages`"),
    ],
)
def test_a_bad_harm_is_refused(changes, words):
    with pytest.raises(ValidationError, match=words):
        Spec.model_validate(trials.spec("binary", **changes))


def test_intervals_combine_as_normal_ones_would_and_stay_lopsided():
    figures = [Estimated(1.0, -2.0, 4.0), Estimated(0.0, -2.0, 2.0)]
    half = (9 + 16 - 2 * 0.5 * 3 * 4) ** 0.5
    assert combined(figures, [1, -2], [[1, 0.5], [0.5, 1]]) == pytest.approx(
        (1, 1 - half, 1 + half)
    )
    sure, rare = Estimated(5.0, 5.0, 5.0), Estimated(1.0, 0.5, 4.0)
    assert combined([sure, rare], [1, -1], np.eye(2)) == pytest.approx((4, 1, 4.5))


@pytest.mark.parametrize("cluster", [None, "ward"])
def test_the_net_interval_is_that_of_the_net_outcome(cluster):
    random = np.random.default_rng(0)
    data = pd.DataFrame({"a": np.arange(2000) % 2, "ward": np.arange(2000) // 2 % 100})
    data["y"] = random.normal(size=2000) + 0.5 * data.a
    data["pain"] = -0.8 * data.y + 0.6 * random.normal(size=2000) + 0.5 * data.a
    plain = {"covariates": [], "cluster": cluster, "independent_rows": True}
    harms = [{"outcome": "pain", "family": "continuous", "weight": 1}]
    net = recommend(trials.fitted(data, "continuous", harms=harms, **plain), {})["net_benefit"]
    direct = recommend(trials.fitted(data.assign(y=data.y - data.pain), "continuous", **plain), {})
    assert net["ci"] == pytest.approx(direct["benefit"]["ci"], abs=0.005)


@pytest.mark.parametrize("family", ["binary", "count", "survival"])
@pytest.mark.parametrize(("events", "exact"), [(0, (-3, 3)), (4, (1.1, 10.2))])
def test_a_rare_harm_has_a_wide_interval(family, events, exact):
    """`exact` is the Poisson interval for the events of the treated arm alone."""
    data = bleeding_trial(1000).assign(bleed=0, days=np.arange(1000) % 97 + 150.0)
    data.loc[data.index[data.a == 1][:events], ["bleed", "days"]] = [1, 30]
    harm = BLEED | {"family": family}
    if family == "survival":
        harm |= {"outcome": "days", "status": "bleed", "horizon": 160}
    fitted = weighing(data, harms=[harm], validation_folds=2)
    found = recommend(fitted, {"x1": 0, "x2": 0, "x3": 0})["harms"][0]
    for low, high in (found["ci"], fitted.harms[0].average["1"].ci):
        assert -0.02 < low < exact[0] / 500 and exact[1] / 500 < high < 0.04
    assert f"0 patients on '0', {events} patients on '1'" in trials.message(fitted, "rare_harm")
    assert evaluate(fitted, data).harms[0].value.ci[1] > 0


def test_a_harm_is_checked_as_an_outcome_is():
    data = bleeding_trial(400)
    doubted = weighing(data, harms=[BLEED | {"better": "higher"}])
    assert trials.message(doubted, "direction_doubtful").startswith("Of the harm 'bleed'")
    assert not recommend(doubted, LOW)["clear"]
    with pytest.raises(InputError, match=r"Of the harm 'bleed'.*Set `event`"):
        weighing(data.assign(bleed=data.bleed + 1))
    with pytest.raises(InputError, match="1 in 'bleed'"):
        weighing(data.assign(bleed=data.bleed.mask(data.index == 3)))


def test_lost_harms_and_gaps_in_covariates_are_allowed_for():
    data, random = bleeding_trial(1500), np.random.default_rng(1)
    whole = weighing(data).harms[0].average["1"].estimate
    data["bleed"] = data.bleed.mask(random.random(1500) < 0.5 * expit(2 * data.x2) * data.a)
    data["x3"] = data.x3.mask(random.random(1500) < 0.2)
    fitted = weighing(data, dropout={}, missing="impute", validation_folds=2)
    assert fitted.n_used == 1500
    assert fitted.harms[0].average["1"].estimate == pytest.approx(whole, abs=0.015)
    assert evaluate(fitted, data).n_used == 1500


def test_validation_and_evaluation_go_by_the_net_benefit():
    new = bleeding_trial(20000, seed=5)
    benefit, harm = truth(new)
    treated = Scorer(model()).decision(1).columns(dict(new[trials.NUMBERS]), 20000).recommended
    net = benefit - 1.5 * harm
    renamed = new.rename(columns={"bleed": "major"})
    found = evaluate(model(), renamed, {"columns": {"bleed": "major"}})
    for judged in (found, model().validation):
        assert judged.established and "net of each arm's harms" in judged.summary
        assert judged.net_benefit.ci[0] < (treated * net).mean() < judged.net_benefit.ci[1]
        assert judged.net_fixed["1"].ci[0] < net.mean() < judged.net_fixed["1"].ci[1]
        (own,), control = judged.harms, judged.fixed["0"].estimate
        extra = own.value.estimate - own.fixed["0"].estimate
        assert judged.net_benefit.estimate == pytest.approx(
            control - judged.value.estimate - 1.5 * extra
        )
    free = evaluate(model(), new, {"harm_weights": {"bleed": 0}})
    assert free.net_benefit.estimate == pytest.approx(
        free.fixed["0"].estimate - free.fixed["1"].estimate
    )
    coded = evaluate(
        model(), new.assign(bleed=2 - new.bleed), {"harm_labels": {"bleed": {"event": 1}}}
    )
    assert coded.gain == found.gain


def test_a_tree_asks_about_the_harm():
    tree = weighing(bleeding_trial(), method="tree", depth=1, validation_folds=2, bootstrap=4)
    assert tree.tree.root.variable == "x2" and tree.tree.root.yes.arm == "0"
    assert recommend(tree, {"x2": 2}) == recommend(tree, {"x1": 1, "x2": 2})


def test_a_heavier_weight_treats_fewer():
    (harm,) = model().harms
    shares = [point.shares["1"] for point in harm.by_weight]
    assert shares == sorted(shares, reverse=True) and shares[0] == pytest.approx(1)
    own = next(point for point in harm.by_weight if point.weight == 1.5)
    assert own.shares == pytest.approx(model().diagnostics.recommended_share)
    assert min(cell.share for cell in harm.trade_off) * model().n_used > 19
    mean = sum(cell.share * cell.harm for cell in harm.trade_off)
    assert mean == pytest.approx(harm.average["1"].estimate)


def test_a_treatment_rule_keeps_a_harm_out_of_its_covariates():
    data = bleeding_trial(1500)
    rule = TreatmentRule(family="binary", better="lower", harms=[BLEED], validation_folds=0)
    rule.fit(X := data.drop(columns=["y", "a"]), data.y, treatment=data.a)
    assert rule.model_.spec.covariates == trials.NUMBERS
    assert (rule.recommend(X).harm_bleed > 0).all()
    assert set(rule.predict(X, harm_weights={"bleed": 1000})) == {0}
    treated = rule.predict(X) == 1
    plain = -(data.y + 1.5 * data.bleed)[treated == data.a].mean()
    assert rule.score(X, data.y, treatment=data.a) == pytest.approx(plain, abs=0.03)


@pytest.mark.parametrize("utilities", [None, [0, -1]])
def test_a_graded_harm_of_two_levels_is_a_risk_difference(utilities):
    data, plain = bleeding_trial(1000), {"covariates": [], "validation_folds": 2}
    harm = BLEED | {"family": "ordinal", "levels": [0, 1], "utilities": utilities}
    (found,) = recommend(weighing(data, harms=[harm], **plain), {})["harms"]
    assert found["estimate"] == pytest.approx(np.diff(data.groupby("a").bleed.mean())[0], abs=1e-3)


@pytest.mark.parametrize("utilities", [None, [1, 0.5, 0]])
@pytest.mark.parametrize("harmed", [0, 6])
def test_a_rare_graded_harm_has_a_wide_interval(utilities, harmed):
    data = bleeding_trial()[:600].assign(bleed="none")
    data.loc[data.index[data.a == 1][:harmed], "bleed"] = "severe"
    graded = {"family": "ordinal", "levels": ["none", "mild", "severe"], "utilities": utilities}
    model = weighing(data, harms=[BLEED | graded])
    (found,) = recommend(model, {}, allow_missing=True)["harms"]
    assert found["estimate"] == pytest.approx(harmed / (data.a == 1).sum(), abs=0.002)
    assert found["ci"][1] - found["estimate"] > 3 / (data.a == 1).sum()  # the rule of three
    assert "rare_harm" in {warning.code for warning in model.warnings}


def test_a_rare_harm_in_a_subgroup_is_placed_there():
    data, random = bleeding_trial(), np.random.default_rng(0)
    data = pd.concat([data.assign(x2=random.normal(size=len(data))) for _ in range(3)])
    data["bleed"] = random.binomial(1, 0.003 + 0.07 * data.a * (data.x2 > 0.7))
    model = weighing(data, independent_rows=True)
    inside, outside = (recommend(model, LOW | {"x2": x})["harms"][0] for x in (1.2, -0.5))
    assert inside["ci"][0] < 0.07 < inside["ci"][1] and inside["estimate"] > 0.04
    assert outside["estimate"] < 0.01


LINES = {"shapes": "linear", "validation_folds": 0}


def test_the_outcome_is_not_counted_again_as_a_harm():
    with pytest.raises(InputError, match="both the outcome and a harm"):
        weighing(bleeding_trial(300), harms=[BLEED | {"outcome": "y", "event": 1}], **LINES)


def test_an_evaluation_does_not_guess_what_a_harms_codes_mean():
    data, new = bleeding_trial(1500), bleeding_trial(1500, 5)
    plain = weighing(data, **LINES)
    turned = weighing(
        data.assign(ok=1 - data.bleed), harms=[BLEED | {"outcome": "ok", "event": 0}], **LINES
    )
    for own, name, cohort, given, event in (
        (plain, "bleed", new.assign(bleed=new.bleed + 1), {}, 2),
        (turned, "ok", new.assign(fine=1 - new.bleed), {"columns": {"ok": "fine"}}, 0),
    ):
        with pytest.raises(InputError, match="`harm_labels`"):
            evaluate(own, cohort, given)
        (harm,) = evaluate(own, cohort, given | {"harm_labels": {name: {"event": event}}}).harms
        risks = [harm.fixed[arm].estimate for arm in "01"]
        assert risks == pytest.approx(new.groupby("a").bleed.mean().tolist(), abs=0.02)


@pytest.mark.parametrize("link", ["identity", "log"])
def test_one_event_does_not_make_a_restricted_mean_certain(link):
    data = bleeding_trial(400).assign(time=1.2, bleed=0)
    data.loc[1, ["time", "bleed"]] = 0.9, 1
    harm = {"outcome": "time", "status": "bleed", "family": "survival", "horizon": 1, "link": link}
    harm |= {"target": "restricted-mean", "better": "higher", "weight": 1}
    found = weighing(data, harms=[harm], **LINES)
    (said,) = recommend(found, dict.fromkeys(LOW, 0))["harms"]
    assert "rare_harm" in trials.codes(found)
    assert said["estimate"] == pytest.approx(0.1 / 200, rel=0.2)
    assert said["ci"][0] < -1 / 200 and said["ci"][1] > 1 / 200  # one more patient could do that


@pytest.mark.parametrize("apart", [False, True])
def test_a_rare_harm_is_doubted_where_studies_used_different_arms(apart):
    data, random = bleeding_trial(2400), np.random.default_rng(0)
    data["site"] = data.index // 2 % 12
    data["a"] *= 1 + (data.site % 2 if apart else random.integers(2, size=2400))
    data["bleed"] = random.binomial(1, np.where(data.site % 2, 0.06, 0.005))
    doubts = weighing(data, study="site", **LINES).doubts
    assert ("rare_harm_across_studies" in doubts) == apart


def test_a_rule_that_goes_by_risk_is_said_to_use_what_predicts_it():
    found = weighing(bleeding_trial(1500), harms=[], min_benefit=0.1, **LINES)
    assert not found.tailoring_variables
    assert "is an extrapolation" in recommend(found, {"x1": -9})["warnings"][0]["message"]
