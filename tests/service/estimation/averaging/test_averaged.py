"""Intervals that allow for selection, the method `averaged`, and the evidence for tailoring."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from service import fit, load_model, recommend
from service.example import EXAMPLE_SPEC, example_path
from tests.support.trials import FAMILY_LINKS, NUMBERS, fitted, outcome, trial

NAMES = [f"x{j}" for j in range(1, 9)]
AVERAGE = {"x1": 0.0, "x2": 0.0, "x3": 0.0, "site": "north"}


def weak(seed, n=500, slopes=(0.15, -0.15, 0.15), names=NAMES):
    random = np.random.default_rng(seed)
    data = pd.DataFrame(random.normal(size=(n, len(names))), columns=names)
    blip = 0.05 + data[names[: len(slopes)]] @ np.array(slopes)
    a = random.integers(2, size=n)
    return data.assign(a=a, y=outcome("continuous", 0.4 * data.x4 + a * blip, random), blip=blip)


def weak_fit(data, **changes):
    return fitted(data.drop(columns="blip"), "continuous", **{"covariates": NAMES} | changes)


def answers(model, data, names=NAMES):
    return [recommend(model, patient) for patient in data[names].to_dict("records")]


def inside(found, field, truth):
    low, high = np.array([answer[field] for answer in found]).T
    return (low <= truth) & (truth <= high)


def test_intervals_cover_where_selection_misses_weak_variables():
    new, honest, naive, lost = weak(99, n=12), [], [], {"pdr": 0.0, "averaged": 0.0}
    for seed in range(15):
        for method in lost:
            found = answers(weak_fit(weak(seed), method=method), new)
            treats = np.array([answer["recommended"] == "1" for answer in found])
            lost[method] += np.abs(new.blip) @ (treats != (new.blip > 0))
            honest.append(inside(found, "blip_ci", new.blip))
            if method == "pdr":
                naive.append(inside(found, "blip_ci_given_selection", new.blip))
    assert np.mean(honest) > 0.9 > 0.75 > np.mean(naive)
    assert lost["averaged"] < 0.8 * lost["pdr"]


@pytest.mark.parametrize("method", ["pdr", "pdr1", "pdr2", "ree"])
def test_the_interval_holds_the_one_given_the_selection(method):
    answer = recommend(fitted(trial(), method=method), AVERAGE | {"x3": 2.5})
    (low, high), (own_low, own_high) = answer["blip_ci"], answer["blip_ci_given_selection"]
    assert low <= own_low < answer["blip"] < own_high <= high
    assert high - low > 1.1 * (own_high - own_low)
    assert answer["effect"]["ci"] == approx(np.exp([low, high]))


def test_a_method_that_keeps_every_term_needs_no_allowance():
    model = fitted(trial(), method="irglm")
    answer = recommend(model, AVERAGE | {"x1": 1})
    assert answer["blip_ci"] == approx(answer["blip_ci_given_selection"])
    assert model.tailoring_evidence is None


@pytest.mark.parametrize(("family", "link"), FAMILY_LINKS)
def test_averaged_finds_a_strong_variable_under_every_link(family, link):
    model = fitted(trial(family, n=2000), family, link=link, method="averaged")
    assert "x1" in model.tailoring_variables
    assert "x3" not in model.tailoring_variables
    assert model.tailoring_evidence.verdict == "varies"
    assert next(iter(model.tailoring_evidence.variables)) == "x1"
    low, high = (recommend(model, AVERAGE | {"x1": x1}) for x1 in (-1.5, 2))
    assert [(a["recommended"], a["clear"]) for a in (low, high)] == [("1", True), ("0", True)]
    stored = load_model(model.model_dump(mode="json"))
    assert recommend(stored, AVERAGE) == recommend(model, AVERAGE)


def test_averaged_asks_for_few_values_and_uses_any_more():
    model = weak_fit(weak(0, n=4000, slopes=(0.8, 0.12)), method="averaged")
    assert model.tailoring_variables == ["x1"]
    alone, lower, higher = (recommend(model, {"x1": 0} | x2) for x2 in ({}, {"x2": -2}, {"x2": 2}))
    assert lower["blip"] + 0.1 < alone["blip"] < higher["blip"] - 0.1
    parts = sum(part["contribution"] for part in higher["contributions"])
    assert higher["intercept"] + parts == approx(higher["blip"])
    assert alone["blip"] == approx(model.blip["1"][0].estimate, abs=0.01)


@pytest.mark.parametrize(("shapes", "within"), [("linear", 0.1), ("auto", 15)])
def test_units_do_not_change_the_averaged_blip(shapes, within):
    data = weak(1)
    plain = answers(weak_fit(data, method="averaged", shapes=shapes), data.head(5))
    other = data.assign(y=1000 * data.y + 5e4, x1=data.x1 / 300 - 7)
    scaled = answers(weak_fit(other, method="averaged", shapes=shapes), other.head(5))
    for a, b in zip(plain, scaled, strict=True):
        assert b["blip_ci"] == approx(1000 * np.array(a["blip_ci"]), abs=within)


@pytest.mark.parametrize(("shapes", "within"), [("linear", 0.01), ("auto", 0.04)])
def test_the_choice_of_control_does_not_change_the_averaged_contrasts(shapes, within):
    """The shapes are a sample, which a slight change of the prior can alter."""
    data, options = trial("continuous", arms=3), {"method": "averaged", "shapes": shapes}
    first, second = (
        recommend(fitted(data, "continuous", control=arm, **options), AVERAGE | {"x2": 1})
        for arm in (0, 2)
    )
    assert first["ranking"] == second["ranking"]
    assert first["margin"]["ci"] == approx(second["margin"]["ci"], abs=within)


@pytest.mark.parametrize(
    ("n", "slopes", "verdict"),
    [(80, (0.1,), "too_small"), (6000, (0.0,), "little_variation"), (2000, (0.4,), "varies")],
)
def test_the_evidence_says_what_the_trial_can_tell(n, slopes, verdict):
    assert weak_fit(weak(2, n, slopes)).tailoring_evidence.verdict == verdict


def test_the_gain_expected_of_averaged_is_about_the_true_one():
    data = weak(3, n=1500, slopes=[0.1, -0.1] * 4)
    sparse, new = weak_fit(data), weak(98, n=150, slopes=[0.1, -0.1] * 4)
    values = [
        np.mean(new.blip * [answer["recommended"] == "1" for answer in answers(model, new)])
        for model in (sparse, weak_fit(data, method="averaged"))
    ]
    assert sparse.tailoring_evidence.averaged_gain == approx(values[1] - values[0], rel=0.6)
    assert "`averaged`" in sparse.tailoring_evidence.advice


def test_copies_within_a_cluster_add_no_precision():
    data = weak(4, n=300).assign(person=range(300))
    alone, copied = (
        answers(weak_fit(rows, method="averaged", cluster="person"), data.head(1))[0]["blip_se"]
        for rows in (data, pd.concat([data] * 4))
    )
    assert copied == approx(alone, rel=0.15)


def test_weights_choose_the_population():
    data = weak(5, n=3000, slopes=(0.0,))
    heavy = np.arange(3000) % 2
    data = data.assign(y=data.y + data.a * heavy, w=1 + 8 * heavy)
    answer = recommend(weak_fit(data, method="averaged", weights="w"), dict.fromkeys(NAMES, 0))
    assert answer["blip"] == approx(0.95, abs=0.12)


def test_more_covariates_than_patients():
    names = [f"x{j}" for j in range(1, 201)]
    data = weak(6, n=150, slopes=(2.0,), names=names)
    model = weak_fit(data, covariates=names, method="averaged")
    assert model.tailoring_variables == ["x1"]
    assert inside(answers(model, data.head(10), names), "blip_ci", data.blip[:10]).sum() >= 9


def test_a_curve_is_one_variable():
    data = weak(7, n=2000, slopes=(0.0,))
    data["y"] += data.a * 0.5 * (data.x1**2 - 1)
    model = weak_fit(data, method="averaged", splines=["x1", "x2"])
    assert model.tailoring_variables == ["x1"]
    assert set(model.tailoring_evidence.variables) == set(NAMES)
    assert [recommend(model, {"x1": x})["recommended"] for x in (-2, 0, 2)] == ["1", "0", "1"]


def test_probabilities_of_being_best_follow_the_posterior():
    model = fitted(trial("continuous", arms=3), "continuous", method="averaged", shapes="linear")
    patient = AVERAGE | {"x1": 0.35, "x2": 0.05}
    posterior, width = model.posterior, len(model.posterior.in_blip)
    z = [1.0] + [
        ((patient[t.variable] == t.level if t.level else patient[t.variable]) - t.center) / t.scale
        for t in posterior.terms[1:]
    ]
    draws = np.random.default_rng(0).multivariate_normal(
        posterior.mean, posterior.covariance.matrix(), 40_000
    )
    blips = np.pad(draws[:, width:].reshape(-1, 2, width) @ z, ((0, 0), (1, 0)))
    for allowed in ([0, 1, 2], [0, 2]):
        winners = np.array(allowed)[blips[:, allowed].argmax(axis=1)]
        found = recommend(model, patient, allowed_arms=allowed)["arms"]
        assert [arm["probability_best"] for arm in found] == approx(
            np.bincount(winners, minlength=3) / len(winners), abs=0.02
        )


def test_doses_and_stages():
    data = trial("continuous", n=1500, arms=3)
    doses = data.assign(a=data.a * 10 + (data.a > 0) * data.x3.abs())
    model = fitted(doses, "continuous", method="averaged", dose_bins=3)
    assert sum(arm["probability_best"] for arm in recommend(model, AVERAGE)["arms"]) == approx(1)

    random = np.random.default_rng(0)
    data = trial("continuous", n=1500).assign(b=random.integers(2, size=1500))
    data["y"] += data.b * data.x3
    stages = [{"treatment": name, "covariates": NUMBERS} for name in ("a", "b")]
    staged = fitted(data, "continuous", method="averaged", stages=stages)
    assert [stage.tailoring_variables for stage in staged.stages] == [["x1"], ["x3"]]
    low, high = recommend(staged, {"x1": 1}, stage=1)["blip_ci"]
    assert low < -0.6 < high < 0


def test_averaged_asks_for_the_variables_that_decide_net_of_the_burden():
    data = weak(0, n=4000, slopes=(0.25,))
    data["y"] += 1.5 * data.a  # all gain, so x1 matters only beside a burden near 1.5
    asked = [
        weak_fit(data, method="averaged", min_benefit=burden).tailoring_variables
        for burden in (0, 1.5, 4)
    ]
    assert asked == [[], ["x1"], []]


def test_a_small_trial_is_no_surer_of_the_best_arm_than_its_interval():
    model = fit(example_path("small"), EXAMPLE_SPEC | {"validation_folds": 0})
    answer = recommend(model, {})
    assert model.tailoring_evidence.verdict == "too_small"
    assert not answer["clear"]
    assert max(arm["probability_best"] for arm in answer["arms"]) < 0.95


def test_a_very_small_trial_allows_for_a_large_slope_that_it_cannot_find():
    probes = pd.DataFrame(0.0, index=range(2), columns=NAMES).assign(x1=[-1, 1])
    covered = [
        inside(
            answers(weak_fit(weak(seed, 40, (0.8,)), method="averaged"), probes),
            "blip_ci",
            0.05 + 0.8 * probes.x1,
        )
        for seed in range(15)
    ]
    assert np.mean(covered) >= 0.9


def test_ten_treated_patients_cannot_pin_down_eight_slopes():
    covered = []
    for seed in range(8):
        data = weak(seed, n=2000, slopes=(0.0,))
        rare = pd.concat([data[data.a == 0], data[data.a == 1].head(10)])
        found = answers(weak_fit(rare, method="averaged"), data.tail(10))
        covered.append(inside(found, "blip_ci", 0.05).mean())
    assert min(covered) >= 0.9
