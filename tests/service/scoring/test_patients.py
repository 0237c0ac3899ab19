"""A patient is checked by name, and a value means what it would in a file."""

import numpy as np
import pytest

from service.errors import InputError
from service.scoring import Scorer, patient_schema
from tests.service.scoring import documents
from tests.service.scoring.documents import PATIENT, model, stage

SCORER = Scorer(model(documents.random_stage(2), missing_values=[-99]))


def refusal(patient):
    with pytest.raises(InputError) as caught:
        SCORER.recommend(patient)
    return caught.value


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("dass", [22.0, "22", " 22,0 ", "2.2e1", np.int64(22), np.float64(22)]),
        ("site", ["south ", "SOUTH", "Ｓouth"]),
        ("smoker", [1, "1", "Yes", "TRUE", np.True_]),
        ("male", [True, "true", "yes", 1.0]),
        ("grade", [2, 2.0, "2.0", "02"]),
    ],
)
def test_spellings_of_a_value(name, spellings):
    for spelling in spellings:
        assert SCORER.recommend(PATIENT | {name: spelling}) == SCORER.recommend(PATIENT)


def test_order_and_case_of_names_do_not_matter():
    patient = {f" {name.upper()}": value for name, value in reversed(PATIENT.items())}
    assert SCORER.recommend(patient) == SCORER.recommend(PATIENT)


def test_a_yes_or_no_category_takes_a_boolean():
    pain = {"name": "site", "kind": "category", "levels": ["No", "Yes"]}
    variables = [pain if v["name"] == "site" else v for v in documents.VARIABLES]
    terms = [documents.DASS, documents.SOUTH | {"level": "Yes"}]
    answer = Scorer(model(stage(terms, variables=variables))).recommend({"dass": 0, "site": True})
    assert answer["contributions"][1].items() >= {"value": "Yes", "contribution": 0.5}.items()


@pytest.mark.parametrize(
    ("change", "code"),
    [
        *(({"dass": gap}, "missing_variable") for gap in (None, "", "NA", -99, "-99.0")),
        ({"grade": -99}, "missing_variable"),
        ({"dass": "<5"}, "not_a_number"),
        ({"dass": True}, "not_a_number"),
        ({"dass": [22]}, "not_a_number"),
        ({"dass": "1,234"}, "ambiguous_decimal"),
        *(({"dass": bad}, "not_finite") for bad in (float("nan"), float("inf"), "inf", 10**400)),
        ({"dass": 1e300}, "value_too_extreme"),
        ({"site": "East"}, "unknown_category"),
        ({"site": {"a": 1}}, "unknown_category"),
        ({"grade": True}, "unknown_category"),
        ({"smoker": 2}, "unknown_category"),
        ({"age": "old"}, "not_a_number"),
    ],
)
def test_bad_values(change, code):
    error = refusal(PATIENT | change)
    assert (error.code, [place.field for place in error.places]) == (code, list(change))


def test_every_bad_field_is_named_with_what_is_allowed():
    error = refusal({"das": 22, "site": "East", "smoker": True, "male": 0, "grade": 1})
    assert [place.field for place in error.places] == ["dass", "site"]
    assert "one of 'North', 'South', 'Île'" in error.detail
    assert "Did you mean 'dass'?" in error.detail


def test_a_name_given_twice_or_no_object_at_all():
    assert refusal(PATIENT | {"DASS": 3}).code == "duplicate_field"
    assert refusal([22, "South"]).code == "invalid_patient"


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"dass": 40, "age": None}, []),
        ({"dass": 40.1}, ["outside_training_range"]),
        ({"age": 17}, ["outside_training_range"]),
        ({"site": "île"}, ["thin_level"]),
        ({"shoe": 9}, ["unknown_field"]),
    ],
)
def test_warnings(change, expected):
    found = [warning["code"] for warning in SCORER.recommend(PATIENT | change)["warnings"]]
    assert sorted(found) == sorted([*expected, "refit_advised"])


def test_the_schema_requires_only_the_tailoring_variables():
    schema = patient_schema(model())
    assert schema["required"] == ["dass", "site"]
    assert schema["properties"]["age"] == {"type": "number", "x-training-range": [18, 80]}
    assert schema["properties"]["site"] == {"type": "string", "enum": ["North", "South", "Île"]}


def test_the_schema_of_a_model_with_stages():
    staged = model(stage(), stage([documents.DASS, documents.MALE]))
    assert patient_schema(staged, 2)["required"] == ["dass", "male"]
    overall = patient_schema(staged)
    assert overall["required"] == ["dass"]
    assert [s["required"] for s in overall["x-stages"]] == [["dass", "site"], ["dass", "male"]]
