"""A fit's warning that may reverse the choice reaches every answer."""

import json

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from service import Spec, TreatmentRule, fit, load_model, recommend
from service.codes import WARNINGS

SPEC = {
    "outcome": "y",
    "treatment": "arm",
    "covariates": ["age"],
    "family": "continuous",
    "better": "higher",
    "validation_folds": 0,
}
CODE = "suspected_missing_code"


@pytest.fixture(scope="module")
def trial():
    random = np.random.default_rng(0)
    data = pd.DataFrame({"age": random.integers(40, 80, 400), "arm": random.integers(0, 2, 400)})
    data["y"] = 2 * data.arm + random.normal(size=400)
    data.loc[:4, "age"] = -99
    return data


def test_a_doubt_is_in_every_answer_and_quotes_no_value(trial):
    model = fit(trial, SPEC)
    answer = recommend(model, {"age": 60})
    assert model.doubts == answer["unclear_because"] == [CODE]
    assert not answer["clear"]
    assert answer["blip_ci"][0] > 0
    (warning,) = answer["warnings"]
    assert (warning["code"], warning["severity"]) == (CODE, "high")
    assert "99" in model.warnings[0].message
    assert "99" not in warning["message"]


@pytest.mark.parametrize("acknowledged", [[], ["wild_value"], [CODE]])
def test_only_acknowledging_that_code_lifts_it_for_many_patients(trial, acknowledged):
    rule = TreatmentRule(family="continuous", better="higher", acknowledged=acknowledged)
    found = rule.fit(trial[["age"]], trial.y, treatment=trial.arm).recommend(trial.tail(20))
    lifted = CODE in acknowledged
    assert set(found.clear) == {lifted}
    assert set(found.warnings.fillna("").str.contains(CODE)) == {not lifted}
    assert CODE in [warning.code for warning in rule.model_.warnings]


def test_a_model_of_format_2_keeps_its_verdict_even_once_exported_again(trial):
    stored = fit(trial, SPEC).model_dump(mode="json", exclude={"doubts", "question"})
    old = load_model(stored | {"format_version": 2})
    for model in (old, load_model(json.loads(old.model_dump_json()))):
        answer = recommend(model, {"age": 60})
        assert (answer["clear"], answer["warnings"], model.format_version) == (True, [], 3)


def test_synthetic_data_is_no_doubt(trial):
    model = fit(trial.tail(390), SPEC | {"synthetic": True})
    assert recommend(model, {"age": 60})["clear"]


@pytest.mark.parametrize(
    ("code", "advice"),
    [
        ("wild_values", "Did you mean 'wild_value'"),
        ("zzz", "Give a `code`"),
        ("outside_training_range", "cannot be acknowledged"),
    ],
)
def test_only_a_warning_of_a_fit_can_be_acknowledged(code, advice):
    with pytest.raises(ValidationError, match=advice):
        Spec.model_validate(SPEC | {"acknowledged": [code]})


def test_a_clinicians_words_are_for_a_doubt_of_a_fit_and_name_no_field():
    for entry in (entry for entry in WARNINGS.values() if entry.to_clinician):
        assert entry.casts_doubt
        assert "model" in entry.where
        assert "`" not in entry.to_clinician
