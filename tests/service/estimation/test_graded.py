"""Graded outcomes, from the spec to an answer."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pydantic import ValidationError
from scipy.stats import mannwhitneyu

from service import Spec, TreatmentRule, evaluate, fit, tuned
from service.errors import ServiceError
from service.estimation.graded.cumulative import fit_cumulative
from service.estimation.graded.pseudo_outcomes import derive_outcomes
from service.fitting import preview
from service.limits import DEFAULT_LIMITS
from service.scoring import Scorer
from service.tables import read_trial
from service.trial.prepare import prepare
from service.trial.reader import TableReader
from tests.support.graded import LEVELS, SPEC, UTILITIES, graded_trial, true_chances, true_lead

WORTH = {"utilities": UTILITIES}
PATIENT = {"x": 0.3, "z": 1.0}


def ask(frame, patient=PATIENT, **changes):
    return Scorer(fit(frame, SPEC | changes)).recommend(patient, allow_missing=True)


def chances(answer):
    return np.array([list(arm["levels"].values()) for arm in answer["arms"]])


def assert_agrees(answer, utilities=None):
    p = chances(answer)
    assert p.min() >= 0 and p.sum(axis=1) == pytest.approx(1, abs=1e-9)
    own = p[[arm["arm"] for arm in answer["arms"]].index(answer["blip_arm"])]
    gain = (own - p[0]) @ utilities if utilities else true_lead(own, p[0])
    assert gain == pytest.approx(answer["benefit"]["estimate"], abs=1e-6)


@pytest.mark.parametrize("arms", [2, 3])
def test_with_no_covariates_it_is_the_mann_whitney_statistic(arms):
    frame = graded_trial(arms=arms)
    answer, rank = ask(frame, {}, covariates=[]), frame.state.map(LEVELS.index)
    for arm in range(1, arms):
        treated, control = rank[frame.arm == arm].to_numpy(), rank[frame.arm == 0].to_numpy()
        u = mannwhitneyu(treated, control).statistic
        found = answer["arms"][arm]
        assert found["blip"] == pytest.approx(2 * u / len(treated) / len(control) - 1, abs=1e-9)
        signs = np.sign(np.subtract.outer(treated, control))
        variance = sum(signs.mean(axis).var(ddof=1) / signs.shape[1 - axis] for axis in (0, 1))
        assert found["blip_se"] == pytest.approx(variance**0.5, rel=0.02)
    plain = pd.crosstab(frame.arm, frame.state, normalize="index")[LEVELS]
    assert chances(answer) == pytest.approx(plain.to_numpy(), abs=1e-8)
    assert list(answer["arms"][0]["levels"]) == LEVELS


def test_with_utilities_and_no_covariates_it_is_the_plain_means():
    frame = graded_trial()
    answer = ask(frame, {}, covariates=[], **WORTH)
    means = frame.state.map(dict(zip(LEVELS, UTILITIES, strict=True))).groupby(frame.arm).mean()
    assert [arm["expected"] for arm in answer["arms"]] == pytest.approx(list(means), abs=1e-6)
    assert answer["benefit"]["estimate"] == pytest.approx(means[1] - means[0], abs=1e-6)
    plain = pd.crosstab(frame.arm, frame.state, normalize="index")[LEVELS]
    assert chances(answer) == pytest.approx(plain.to_numpy(), abs=1e-5)


@pytest.mark.parametrize("worth", [{}, WORTH])
def test_a_confounded_cohort_gives_the_true_benefit_and_chances(worth):
    scorer = Scorer(fit(graded_trial(8000, steering=1.0), SPEC | worth))
    for z in (-1.0, 0.0, 1.0):
        answer = scorer.recommend({"x": 0.0, "z": z})
        p = np.array([true_chances(arm, np.zeros(1), np.array([z]))[:, 0] for arm in (0, 1)])
        truth = (p[1] - p[0]) @ UTILITIES if worth else true_lead(p[1], p[0])
        assert answer["benefit"]["estimate"] == pytest.approx(truth, abs=0.045)
        assert chances(answer) == pytest.approx(p, abs=0.06)


@pytest.mark.parametrize("worth", [{}, WORTH])
def test_listing_the_levels_backwards_or_adding_an_empty_one_changes_nothing(worth):
    frame = graded_trial()
    answer = ask(frame, **worth)
    turned = ask(
        frame, levels=LEVELS[::-1], better="lower", **{k: v[::-1] for k, v in worth.items()}
    )
    assert (turned["recommended"], turned["clear"]) == (answer["recommended"], True) == ("1", True)
    assert turned["benefit"]["estimate"] == pytest.approx(answer["benefit"]["estimate"], abs=1e-6)
    assert chances(turned)[:, ::-1] == pytest.approx(chances(answer), abs=1e-4)
    more = {"utilities": [0, 0.1, *UTILITIES[1:]]} if worth else {}
    wider = ask(frame, levels=["dead", "vegetative", *LEVELS[1:]], **more)
    assert chances(wider) == pytest.approx(np.insert(chances(answer), 1, 0, axis=1), abs=1e-6)


def with_gaps(frame, column):
    return frame.assign(**{column: frame[column].mask(frame.index % 7 == 0)})


OPTIONS = {
    "plain": {"validation_folds": 3},
    "averaged": {"method": "averaged", "min_benefit": 0.05},
    "tree": {"method": "tree"},
    "weights and clusters": {"weights": "w", "cluster": "site", "splines": ["x"]},
    "lost": {"dropout": {}, "outcome": "seen", "validation_folds": 2, "bootstrap": 20},
    "imputed": {"missing": "impute", "covariates": ["gappy", "z"], "validation_folds": 2},
    "learned": {"nuisance": "learned", "propensity": {"covariates": ["x", "w"]}},
}


@pytest.mark.parametrize("worth", [{}, WORTH], ids=["ranks", "utilities"])
@pytest.mark.parametrize("option", OPTIONS)
def test_each_option_gives_chances_that_agree_with_the_benefit(option, worth):
    frame = graded_trial(2400, arms=3)
    frame = frame.assign(w=1 + frame.index % 3, site=frame.index % 45)
    frame["seen"], frame["gappy"] = with_gaps(frame, "state").state, with_gaps(frame, "x").x
    model = fit(frame, SPEC | worth | OPTIONS[option])
    p = [true_chances(arm, np.zeros(1), np.ones(1))[:, 0] for arm in (0, 1)]
    truth = (p[1] - p[0]) @ UTILITIES if worth else true_lead(p[1], p[0])
    patients = [{"x": 0, "gappy": 0, "z": 1}, {"z": -1}, {}, {"x": 2.5, "gappy": 2.5, "z": 0.5}]
    answers = [Scorer(model).recommend(patient, allow_missing=True) for patient in patients]
    low, high = answers[0]["arms"][2]["blip_ci"]
    assert 0 < low < truth and (truth < high or option == "tree")  # whose leaf is a wide group
    table = TreatmentRule.from_model(model).recommend(patients, allow_missing=True)
    for row, answer in enumerate(answers):
        assert_agrees(answer, worth.get("utilities"))
        columns = [[table[f"P({level} | {arm})"][row] for level in LEVELS] for arm in range(3)]
        assert columns == pytest.approx(chances(answer), abs=1e-6)


def test_lost_outcomes_are_made_up_for():
    frame = graded_trial(8000)
    whole = ask(frame, {}, covariates=[])
    lost = (frame.arm == 1) & (frame.x + np.random.default_rng(1).logistic(size=8000) < -0.5)
    frame["state"] = frame.state.mask(lost)
    naive = ask(frame, {}, covariates=[], missing="drop")
    mended = ask(frame, {}, covariates=[], dropout={"covariates": ["x"]})
    assert naive["blip"] > whole["blip"] + 0.08
    assert mended["blip"] == pytest.approx(whole["blip"], abs=0.025)
    assert chances(mended) == pytest.approx(chances(whole), abs=0.025)


def test_a_confounder_that_is_no_covariate_is_allowed_for():
    frame = graded_trial(8000, steering=0.8)
    answer = ask(frame, {}, covariates=[], propensity={"covariates": ["x"]})
    p = np.array([true_chances(arm, frame.x.values, frame.z.values).mean(axis=1) for arm in (0, 1)])
    assert chances(answer) == pytest.approx(p, abs=0.025)


def test_far_outside_the_trial_a_benefit_stays_possible_and_no_level_is_certain():
    frame = graded_trial(3000)
    for z in (-40, 40):
        benefit = (answer := ask(frame, {"x": 0, "z": z}))["benefit"]
        assert -1 <= benefit["ci"][0] <= benefit["estimate"] <= benefit["ci"][1] <= 1
        assert benefit["estimate"] == np.sign(z) and not answer["clear"]
        assert_agrees(answer)
    answer = ask(frame, {"x": 2.2, "z": 1.5}, **WORTH)
    assert answer["arms"][1]["expected"] == 1 and chances(answer).max() < 0.99
    assert_agrees(answer, UTILITIES)


def test_stages_take_utilities():
    frame = graded_trial(1500).assign(first=lambda own: own.index % 2)
    stages = [
        {"treatment": "first", "covariates": ["x"]},
        {"treatment": "arm", "covariates": ["z"]},
    ]
    spec = SPEC | {"treatment": None, "covariates": None, "stages": stages}
    scorer = Scorer(fit(frame, spec | WORTH))
    for stage in (1, 2):
        assert_agrees(answer := scorer.recommend(PATIENT, stage=stage), UTILITIES)
    assert (answer["recommended"], answer["clear"]) == ("1", True)
    with pytest.raises(ValidationError, match="needs `utilities`"):
        Spec.model_validate(spec)


def test_an_evaluation_reads_other_labels_and_finds_the_gain():
    model, cohort = fit(graded_trial(2000), SPEC), graded_trial(4000, seed=1)
    found = evaluate(model, cohort)
    p = [true_chances(arm, cohort.x.values, cohort.z.values) for arm in (0, 1)]
    assert found.value.estimate == pytest.approx(true_lead(p[1], p[0]).clip(0).mean(), abs=0.035)
    coded = cohort.assign(state=4 - cohort.state.map(LEVELS.index))
    assert evaluate(model, coded, {"levels": [4, 3, 2, 1]}).value == found.value
    with pytest.raises(ServiceError, match="has 4 `levels`"):
        evaluate(model, coded, {"levels": [4, 3, 2]})


def test_a_held_out_outcome_does_not_reach_the_training_rows():
    def training_y(frame):
        spec = Spec.model_validate(SPEC)
        trial = prepare(TableReader(read_trial(frame, spec)), spec, DEFAULT_LIMITS)
        trial = replace(trial, sample=trial.sample.take(np.arange(400)))
        return derive_outcomes(trial, DEFAULT_LIMITS).y[:400]

    frame = graded_trial()
    changed = frame.assign(state=frame.state.where(frame.index < 400, "dead"))
    assert training_y(changed) == pytest.approx(training_y(frame), abs=1e-12)


def test_without_its_ridge_the_model_of_levels_is_a_logistic_regression_at_each_cut(monkeypatch):
    monkeypatch.setattr(tuned, "LEVEL_DEPARTURE_VARIANCE", 1e8)
    frame = graded_trial()
    x, level = np.array([np.ones(600), frame.x, frame.z]), frame.state.map(LEVELS.index).to_numpy()
    gamma = fit_cumulative(x, frame.arm.to_numpy(), level, np.ones(600), (2, 4))
    for arm, cut in np.ndindex(2, 3):
        own = frame.arm.to_numpy() == arm
        expected = sm.Logit(level[own] > cut, x.T[own]).fit(disp=0).params
        assert gamma[arm, cut] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"levels": None}, "needs `levels`"),
        ({"levels": [1, "1.0", 2]}, "lists '1' twice"),
        ({"family": "continuous"}, "`levels` is for graded"),
        ({"utilities": [0, 1]}, "4, not 2"),
        ({"utilities": [1, 1, 1, 1]}, "all the same"),
        ({"utilities": UTILITIES[::-1]}, "More utility is always better"),
        ({"utilities": UTILITIES, "better": "lower"}, "More utility is always better"),
        ({"event": "dead"}, "`event` is for binary"),
        ({"link": "logit"}, "takes the link identity"),
    ],
)
def test_a_spec_at_odds_with_itself_is_refused(changes, words):
    with pytest.raises(ValidationError, match=words):
        Spec.model_validate(SPEC | changes)


def test_a_value_outside_the_levels_offers_missing_values():
    frame = pd.read_csv(io.StringIO("arm,state\n" + "0,1\n1,2.0\n0,3\n1,3\n1,1\n" * 6 + "0,9\n"))
    spec = SPEC | {"levels": ["1", 2, 3.0], "covariates": []}
    with pytest.raises(ServiceError, match=r"holds '9'.* `missing_values`") as caught:
        preview(frame, spec)
    assert caught.value.code == "unknown_level"
    assert "Among 30 " in preview(frame, spec | {"missing_values": [9], "missing": "drop"}).question
    assert preview(frame, spec | {"levels": [1, 2, 3, 9]}).doubts == ["suspected_missing_code"]


@pytest.mark.parametrize(
    ("name", "levels", "better", "doubts"),
    [
        ("state", LEVELS, "higher", []),
        ("state", LEVELS, "lower", ["direction_doubtful"]),
        ("mRS90", [0, 1, 2, 3], "higher", ["direction_doubtful"]),
        ("mRS90", [3, 2, 1, 0], "higher", []),
        ("pain", ["none", "mild", "moderate", "severe"], "higher", ["direction_doubtful"]),
        ("pain", ["severe", "moderate", "mild", "none"], "higher", []),
        ("y", ["mild", "moderate", "none", "severe"], "lower", ["order_doubtful"]),
        ("y", ["1", "10", "2", "3"], "lower", ["order_doubtful"]),
        ("y", ["a", "c", "b", "d"], "lower", []),
    ],
)
def test_an_order_or_direction_that_the_labels_deny_is_doubted(name, levels, better, doubts):
    frame = graded_trial(100)
    frame[name] = frame.state.map(dict(zip(LEVELS, levels, strict=True)))
    spec = SPEC | {"outcome": name, "levels": levels, "better": better}
    assert preview(frame, spec).doubts == doubts


def test_the_question_says_the_levels_back():
    frame = pd.DataFrame({"arm": [0] * 10 + [1] * 10, "state": [*"aaaaabbccc", *"abbccccccc"]})
    spec = SPEC | {"levels": [*"cba"], "better": "lower", "covariates": []}
    question = preview(frame, spec).question
    assert "from best to worst as 'c', 'b' and 'a'?" in question
    assert (
        "70%, 20% and 10% on '1' (n = 10; better less worse than the control, +48.0%)" in question
    )
    question = preview(frame, spec | {"utilities": [1, 0.5, 0]}).question
    assert "a higher mean utility of state" in question and "0.8 on '1'" in question
