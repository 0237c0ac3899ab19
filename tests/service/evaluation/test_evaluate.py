"""A stored rule on new patients: the figures against known truths."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from service import evaluate, fit, load_model, recommend
from service.errors import ServiceError
from service.example import EXAMPLE_SMART_SPEC, example_path
from service.example.generate import stress_trial
from tests.support.freeze_format import FORMATS
from tests.support.trials import codes, fitted, trial

BASELINE = 0.3 * 0.3
"""The mean continuous outcome under the control."""


def near(found, truth, largest_se=0.05):
    se = (found.ci[1] - found.ci[0]) / 3.92
    return abs(found.estimate - truth) < 3 * se < 3 * largest_se


@pytest.fixture(scope="module")
def model():
    return fitted(trial("continuous", 5000), "continuous")


@pytest.fixture(scope="module")
def cohort():
    return trial("continuous", 8000, seed=1)


@pytest.fixture(scope="module")
def found(model, cohort):
    return evaluate(model, cohort, by=["site", "x1"])


def test_values_are_the_true_ones_in_a_confounded_cohort(found):
    blips = 0.4 - np.random.default_rng(0).normal(size=10**6)
    best = np.maximum(blips, 0).mean()
    assert near(found.fixed["0"], BASELINE)
    assert near(found.fixed["1"], BASELINE + 0.4)
    assert near(found.value, BASELINE + best)
    assert near(found.gain, best - 0.4)
    assert found.gain.estimate == pytest.approx(found.value.estimate - found.fixed["1"].estimate)
    assert (found.established, found.training_data, found.warnings) == (True, False, [])
    assert (found.n_used, found.n_unscored) == (8000, 0)


def test_a_right_model_is_calibrated_and_ranks_well(found):
    assert near(found.calibration.baseline.slope, 1)
    assert near(found.calibration.benefit["1"].slope, 1)
    # For a standard normal benefit, the AUTOC is ∫ φ(Φ⁻¹(q))/q dq and the Qini is 1/(2√π).
    assert near(found.rate.autoc, 0.9032)
    assert near(found.rate.qini, 0.2821)
    none, *_, everyone = found.gain_curve
    assert (none.gain.estimate, everyone.share) == (0, 1)
    assert near(everyone.gain, 0.4)
    assert near(found.gain_curve[10].gain, 0.2 + 0.3989)


def test_a_wrong_model_is_called_so(model, cohort):
    assert "baseline_miscalibrated" in codes(evaluate(model, cohort.assign(y=cohort.y + 1)))
    found = evaluate(model, trial("continuous", 3000, seed=2, slope=1.0))
    assert {"worse_than_fixed", "benefit_miscalibrated"} <= codes(found)
    assert not found.established
    assert found.rate.autoc.ci[1] < 0


def test_a_gain_is_positive_when_lower_is_better(found, cohort):
    data = trial("continuous", 5000)
    mirror = fitted(data.assign(y=-data.y), "continuous", better="lower")
    mirrored = evaluate(mirror, cohort.assign(y=-cohort.y))
    assert mirrored.value.estimate == pytest.approx(-found.value.estimate, abs=0.01)
    assert mirrored.gain.ci == pytest.approx(found.gain.ci, abs=0.01)
    assert mirrored.rate.autoc.ci == pytest.approx(found.rate.autoc.ci, abs=0.01)


def test_groups_add_up_to_the_whole(found, cohort):
    assert {name: group.n_used for name, group in found.by["site"].items()} == dict(
        cohort.site.value_counts()
    )
    for groups in found.by.values():
        total = sum(group.n_used * group.value.estimate for group in groups.values())
        assert total / 8000 == pytest.approx(found.value.estimate)
    lowest, *_, highest = found.by["x1"].values()
    assert lowest.fixed["1"].estimate > lowest.fixed["0"].estimate + 1
    assert highest.fixed["1"].estimate < highest.fixed["0"].estimate


def test_a_tiny_group_gets_no_figures_and_a_tinier_one_no_name(model, cohort):
    ward = ["Ada's"] * 2 + ["small"] * 12 + [None] * 3 + ["large"] * 483
    found = evaluate(model, cohort.head(500).assign(ward=ward), by="ward")
    groups = found.by["ward"]
    assert {name: (g.n_used, g.value is None) for name, g in groups.items()} == {
        "large": (483, False),
        "small": (12, True),
        "(small groups)": (2, True),
        "(missing)": (3, True),
    }
    assert "Ada" not in found.model_dump_json()


def test_each_cluster_can_be_a_group(model, cohort):
    data = cohort.head(1500).assign(clinic=np.arange(1500) % 12)
    found = evaluate(model, data, {"cluster": "clinic"}, by="clinic")
    assert [group.value is not None for group in found.by["clinic"].values()] == [True] * 12
    assert "few_clusters" in codes(found)


def test_against_is_a_paired_difference(model, cohort):
    other = fitted(trial("continuous", 500), "continuous", tailoring=[], control="1")
    found = evaluate(model, cohort, against=other, by="site")
    assert found.against.better == "model"
    assert found.against.value == found.fixed["1"]
    assert found.against.difference.estimate == pytest.approx(found.gain.estimate)
    assert found.against.disagreement == pytest.approx(found.arms[0].recommended)
    assert all(group.against.difference for group in found.by["site"].values())
    assert evaluate(other, cohort, against=model).against.better == "against"
    same = evaluate(model, cohort.head(300), against=model).against
    assert (same.difference.ci, same.disagreement, same.better) == ((0, 0), 0, None)


def test_a_model_of_another_question_is_no_rival(model, cohort):
    with pytest.raises(ServiceError, match="arms") as caught:
        evaluate(model, cohort, against=fitted(trial("continuous", arms=3), "continuous"))
    assert caught.value.code == "not_comparable"


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data,
        lambda data: data.sample(frac=1, random_state=0).to_csv(index=False).encode(),
        lambda data: pd.concat([data, trial("continuous", 200, seed=5)]),
    ],
)
def test_the_training_data_are_noticed(model, change):
    found = evaluate(model, change(trial("continuous", 5000)))
    assert (found.training_data, found.established) == (True, False)
    assert (found.warnings[0].code, found.warnings[0].severity) == ("training_data", "high")


def test_a_shift_is_measured_for_every_covariate(model, cohort):
    found = evaluate(model, cohort.assign(x3=cohort.x3 + 1))
    differences = {(s.variable, s.level): s.difference for s in found.shift}
    assert differences.pop(("x3", None)) == pytest.approx(1, abs=0.06)
    assert len(differences) == 5
    assert max(map(abs, differences.values())) < 0.06
    assert "'x3'" in next(w.message for w in found.warnings if w.code == "population_shift")


@pytest.mark.parametrize(
    ("family", "options"),
    [("count", {}), ("binary", {}), ("binary", {"link": "log"}), ("count", {"method": "averaged"})],
)
def test_the_rule_that_is_judged_is_the_one_that_recommends(family, options):
    model, data = fitted(trial(family, 1500, arms=3), family, **options), trial(family, 2500, 1, 3)
    found = evaluate(model, data)
    x = np.random.default_rng(0).normal(size=(2, 10**5))
    eta = 0.3 * x[0] + 0.4 * np.tanh(x[1]) + 0.3 * (np.arange(10**5) % 10 < 3)
    blips = np.array([0 * eta, 0.4 - x[0], 0.8 * x[1]])
    means = (expit if family == "binary" else np.exp)(eta + blips)
    assert all(near(found.fixed[str(arm)], means[arm].mean(), 0.15) for arm in range(3))
    patients = data.drop(columns=["a", "y"]).head(200)
    said = [recommend(model, patient)["recommended"] for patient in patients.to_dict("records")]
    shares = {arm.arm: arm.recommended for arm in evaluate(model, data.head(200)).arms}
    assert shares == {arm: said.count(arm) / 200 for arm in "012"}


def test_min_benefit_sets_the_rule_and_the_burden(model, cohort):
    own = fitted(trial("continuous", 5000), "continuous", min_benefit=0.4)
    found = evaluate(own, cohort)
    assert found.arms[1].recommended == pytest.approx(0.5, abs=0.03)
    assert found.burden == pytest.approx(0.4 * found.arms[1].recommended)
    assert near(found.gain, 0.3989)
    assert evaluate(model, cohort, {"min_benefit": 0.4}).gain.ci == pytest.approx(found.gain.ci)
    assert evaluate(own, cohort, {"min_benefit": None}).gain == evaluate(model, cohort).gain


def test_with_exposure_and_weights_a_value_is_a_weighted_rate():
    data, new = trial(n=1500).assign(years=1.0), trial(n=3000, seed=1).assign(years=1.0)
    model = fitted(data, exposure="years")
    plain = evaluate(model, new).value
    assert evaluate(model, new.assign(years=4.0)).value.estimate * 4 == pytest.approx(
        plain.estimate, rel=1e-3
    )
    south = evaluate(model, new, by="site").by["site"]["south"].value
    weights = np.where(new.site == "south", 1, 1e-4)
    weighted = evaluate(model, new.assign(w=weights), {"weights": "w"}).value
    assert weighted.estimate == pytest.approx(south.estimate, rel=0.02)


def survival(n, seed):
    """Censoring depends on x1, and so does the hazard."""
    data, random = trial(n=n, seed=seed), np.random.default_rng(seed + 100)
    time = random.exponential(np.exp(-0.6 * data.x1 + data.a * data.x1))
    lost = random.exponential(1.5 * np.exp(-0.5 * data.x1))
    return data.assign(y=np.minimum(time, lost), died=1 * (time <= lost))


@pytest.mark.parametrize("target", ["risk", "restricted-mean"])
def test_censored_patients_count(target):
    better = "lower" if target == "risk" else "higher"
    options = {"status": "died", "horizon": 1, "target": target, "better": better}
    found = evaluate(fitted(survival(1500, 0), "survival", **options), survival(4000, 1))
    x = np.random.default_rng(0).normal(size=10**6)
    hazards = np.exp([0.6 * x, -0.4 * x, np.minimum(0.6 * x, -0.4 * x)])
    risks = 1 - np.exp(-hazards)
    truths = (risks if target == "risk" else risks / hazards).mean(axis=1)
    assert all(map(near, [*found.fixed.values(), found.value], truths))
    assert (found.n_used, found.established) == (4000, True)


def test_a_cohort_must_reach_the_models_horizon():
    model = fitted(survival(500, 0), "survival", status="died", horizon=1, better="lower")
    data = survival(500, 1)
    with pytest.raises(ServiceError, match=r"in the arm '\d'\. Use a cohort with longer"):
        evaluate(model, data.assign(y=data.y.clip(upper=0.5), died=data.died * (data.y < 0.5)))


def test_lost_outcomes_are_left_out_unless_dropout_is_asked_for(model, cohort):
    seen = np.random.default_rng(0).random(8000) < expit(1 + 1.5 * cohort.x2)
    data = cohort.assign(y=cohort.y.where(seen))
    dropped, kept = evaluate(model, data), evaluate(model, data, {"dropout": {}})
    assert [(u.code, u.n) for u in dropped.unscored] == [("missing_outcome", (~seen).sum())]
    assert not near(dropped.fixed["0"], BASELINE)
    assert kept.n_used == 8000
    assert near(kept.fixed["0"], BASELINE)


def test_learned_nuisances_remove_confounding_that_linear_ones_cannot(model):
    data, random = trial("continuous", 3000, seed=3), np.random.default_rng(4)
    bend = np.abs(data.x3) - np.sqrt(2 / np.pi)
    a = 1 * (random.random(3000) < expit(1.5 * bend))
    data = data.assign(a=a, y=random.normal(bend + a * (0.4 - data.x1)))
    assert not near(evaluate(model, data).fixed["0"], 0)
    assert near(evaluate(model, data, {"nuisance": "learned"}).fixed["0"], 0)
    assert near(evaluate(model, data, {"splines": ["x3"]}).fixed["0"], 0)


def test_a_regime_is_valued_against_each_fixed_sequence():
    model = fit(example_path("smart"), EXAMPLE_SMART_SPEC | {"validation_folds": 0})
    data = stress_trial(6000, seed=9, second_stage=True)
    found = evaluate(model, data, by="sex")
    assert len(found.fixed) == 4
    for sequence, value in found.fixed.items():
        first, second = sequence.split(" → ")
        followed = data[(data.arm == first) & data.arm_2.isin([second, ""])]
        weighted = np.average(followed.dass_12w, weights=np.where(followed.arm_2 == "", 1, 2))
        assert value.estimate == pytest.approx(weighted, abs=0.35)
    assert found.established
    assert found.later_stages[0].calibration.baseline.n == (data.arm_2 != "").sum()
    assert evaluate(model, example_path("smart")).training_data


def test_a_model_of_the_first_format_is_judged():
    model = load_model(json.loads((FORMATS / "1" / "model.json").read_bytes()))
    data = stress_trial(2000, seed=9)
    found = evaluate(model, data)
    assert (found.established, found.training_data) == (True, False)
    assert found.calibration.baseline.n == 2000
    assert evaluate(model, example_path("large")).training_data

    # It has no expected outcome for a patient who lacks a value of its baseline.
    name = next(v for v in model.baseline_variables if v not in model.tailoring_variables)
    patchy = evaluate(model, data.assign(**{name: data[name].where(data.index >= 100)}))
    assert (patchy.n_used, patchy.calibration.baseline.n) == (2000, 1900)
    without = evaluate(model, data.drop(columns=name))
    assert (without.n_used, without.calibration) == (2000, None)
    assert without.rate.autoc.ci[0] > 0
    assert "no_expected_outcome" in codes(patchy) & codes(without)
