"""Reading a new cohort's file, which is seldom laid out as the trial's was."""

import numpy as np
import pandas as pd
import pytest

from service import evaluate, read_table
from service.errors import ServiceError
from tests.support.trials import codes, fitted, trial

COHORT = trial("binary", 600, seed=1)


@pytest.fixture(scope="module")
def model():
    found = fitted(trial("binary", 2000), "binary", missing_values=[-99])
    assert found.tailoring_variables == ["x1"]
    return found


@pytest.fixture(scope="module")
def plain(model):
    return evaluate(model, COHORT)


def same(found, plain):
    return [found.value.estimate, *found.gain.ci] == pytest.approx(
        [plain.value.estimate, *plain.gain.ci]
    )


def visits():
    earlier = COHORT.assign(y=1 - COHORT.y, visit=1)
    return pd.concat([earlier, COHORT.assign(visit=2)]).rename_axis("patient").reset_index()


@pytest.mark.parametrize(
    ("data", "spec"),
    [
        (COHORT.to_dict("records"), None),
        (read_table(COHORT), None),
        (COHORT.sample(frac=1, random_state=0).iloc[:, ::-1], None),
        (COHORT.rename(columns=str.upper).to_csv(sep=";", decimal=",").encode(), None),
        (COHORT.rename(columns={"x1": "age", "y": "z"}), {"columns": {"x1": "age", "y": "z"}}),
        (COHORT.rename(columns={"x1": "x2", "x2": "x1"}), {"columns": {"x1": "x2", "x2": "x1"}}),
        (COHORT.assign(y=COHORT.y.map({0: "ill", 1: "cured"})), {"event": "cured"}),
        (COHORT.assign(y=COHORT.y == 1), {"event": True}),
        (visits(), {"where": {"visit": 2}}),
        (visits(), {"id": "patient", "outcome_where": {"visit": 2}}),
    ],
)
def test_the_same_patients_give_the_same_figures(model, plain, data, spec):
    assert same(evaluate(model, data, spec), plain)


def test_the_trials_way_of_choosing_rows_is_kept_where_it_applies():
    model = fitted(visits(), "binary", id="patient", outcome_where={"visit": 2})
    assert evaluate(model, visits()).training_data
    found = evaluate(model, trial("binary", 600, seed=2))
    assert (found.n_used, "option_not_applied" in codes(found)) == (600, True)


def test_each_patient_left_out_is_counted_once_with_a_reason(model):
    data = COHORT.astype(object)
    data.loc[0:2, "x1"], data.loc[3, "x1"], data.loc[4, "x1"] = None, -99, -77
    data.loc[5:6, "x1"] = "Ada's secret"
    data.loc[10:13, "a"], data.loc[14, "a"] = "other", None
    data.loc[[0, 20, 21, 22], "y"] = None
    data.loc[30:40, "x3"], data.loc[50:70, "site"] = None, "west"
    found = evaluate(model, data.to_csv(index=False).encode(), {"missing_values": [-77]})
    assert {(u.code, u.column): u.n for u in found.unscored} == {
        ("missing_variable", "x1"): 5,
        ("not_a_number", "x1"): 2,
        ("unknown_arm", "a"): 4,
        ("missing_treatment", "a"): 1,
        ("missing_outcome", "y"): 3,
    }
    assert (found.n_used, found.n_unscored) == (585, 15)
    assert {"unscored", "covariates_imputed"} <= codes(found)
    assert "secret" not in found.model_dump_json()


def test_gaps_in_other_covariates_can_be_dropped(model):
    data = COHORT.assign(x3=COHORT.x3.where(COHORT.index >= 9))
    found = evaluate(model, data, {"missing": "drop"})
    assert [(u.code, u.column, u.n) for u in found.unscored] == [("missing_value", "x3", 9)]
    assert same(found, evaluate(model, COHORT[9:]))


def test_numbered_sites_are_groups_and_a_measurement_is_quartered(model):
    numbers = dict.fromkeys(["centre", "k", "days"], np.arange(600) % 30)
    found = evaluate(model, COHORT.assign(**numbers), {"categorical": ["k"]}, by=list(numbers))
    assert [len(groups) for groups in found.by.values()] == [30, 30, 4]


def test_a_covariate_that_the_rule_can_do_without_may_be_absent(model):
    for data in (COHORT.drop(columns="x3"), COHORT.assign(x3=np.nan)):
        found = evaluate(model, data)
        assert (found.n_used, "covariates_absent" in codes(found)) == (600, True)


def test_the_trials_propensity_is_not_assumed_for_new_patients():
    data = trial("continuous", 4000, seed=1)
    model = fitted(trial("continuous"), "continuous", propensity={"probability": 0.5})
    chance = 1 / (1 + np.exp(-0.4 * data.x2))
    values = [
        evaluate(model, data.assign(p=chance), spec).fixed["1"].estimate
        for spec in (None, {"propensity": {"column": "p"}}, {"propensity": {"probability": 0.5}})
    ]
    assert len(set(values)) == 3
    assert values == pytest.approx([0.49] * 3, abs=0.08)


def test_a_confounder_that_the_trial_lacked_can_be_allowed_for():
    data, random = trial("continuous", 4000, seed=1), np.random.default_rng(2)
    frailty = random.normal(size=4000)
    a = 1 * (random.logistic(size=4000) < frailty)
    data = data.assign(frailty=frailty, a=a, y=random.normal(frailty))
    model = fitted(trial("continuous"), "continuous")
    assert evaluate(model, data).fixed["1"].ci[0] > 0.2
    low, high = evaluate(model, data, {"propensity": {"covariates": ["frailty"]}}).fixed["1"].ci
    assert low < 0 < high


def test_a_cohort_that_mostly_follows_the_rule_is_allowed_for():
    """Neither a linear propensity nor a linear outcome model is right here."""
    data, random = trial("continuous", 6000, seed=1), np.random.default_rng(2)
    model = fitted(trial("continuous", 5000), "continuous")
    advised = data.x1 < -model.blip["1"][0].estimate / model.blip["1"][1].estimate
    a = 1 * (advised == (random.random(6000) < 0.85))
    found = evaluate(model, data.assign(a=a, y=random.normal(2 * advised, 0.5)))
    values = [value.estimate for value in (found.value, *found.fixed.values())]
    assert values == pytest.approx([2 * advised.mean()] * 3, abs=0.06)
    assert not found.established


def test_doses_are_cut_where_the_trial_was():
    def doses(seed):
        data = trial("continuous", 900, seed)
        return data.assign(a=data.a * np.random.default_rng(seed).uniform(1, 10, 900))

    model, data = fitted(doses(0), "continuous", dose_bins=3), doses(1)
    data.loc[:4, "a"] = 50
    found = evaluate(model, data)
    assert list(found.fixed) == model.arms
    assert [(u.code, u.n) for u in found.unscored] == [("dose_out_of_range", 5)]
    assert found.arms[0].given == (data.a[5:] == 0).mean()


@pytest.mark.parametrize(
    ("data", "options", "code", "words"),
    [
        (COHORT.drop(columns="x1"), {}, "column_not_found", "`columns`"),
        (COHORT.drop(columns="y"), {}, "column_not_found", "`columns`"),
        (COHORT, {"by": "ward"}, "column_not_found", "ward"),
        (COHORT, {"by": "y"}, "column_role_conflict", "`by`"),
        (COHORT, {"spec": {"columns": {"age": "x1"}}}, "invalid_spec", "'age'"),
        (COHORT, {"spec": {"columns": {"x1": "x2"}}}, "column_role_conflict", "two"),
        (COHORT, {"spec": {"propensity": {"covariates": ["y"]}}}, "column_role_conflict", "'y'"),
        (COHORT, {"spec": {"censored": 0}}, "unsupported_combination", "`censored`"),
        (COHORT, {"spec": {"min_benefit": 2}}, "invalid_min_benefit", "0.02"),
        (COHORT.assign(y=COHORT.y.map({0: "ill", 1: "cured"})), {}, "unknown_event", "`event`"),
        (COHORT.head(30), {}, "too_few_rows", "not 30"),
        (COHORT.assign(a=COHORT.a.map({0: "A", 1: "B"})), {}, "too_few_rows", "an arm that"),
        (COHORT.assign(a=0), {}, "arm_too_small", "'1'"),
        (COHORT.assign(y=1 * (COHORT.index < 5)), {}, "too_few_rows", "commonest outcome"),
        (COHORT.assign(a=1 * (COHORT.x1 < 0.4)), {}, "no_overlap", "already followed"),
    ],
)
def test_a_cohort_that_cannot_be_judged_is_refused_with_the_cause(
    model, data, options, code, words
):
    with pytest.raises(ServiceError) as caught:
        evaluate(model, data, **options)
    assert (caught.value.code, words in caught.value.detail) == (code, True), caught.value.detail


def test_rules_in_different_units_are_not_compared_on_one_file():
    data = trial("continuous", 200)
    kg, lb = (
        fitted(data, "continuous", shapes="linear", dictionary={"x1": {"unit": unit}})
        for unit in ("kg", "lb")
    )
    with pytest.raises(ServiceError, match=r"'x1' in kg, and .* in lb") as raised:
        evaluate(kg, data, against=lb)
    assert raised.value.code == "not_comparable"
