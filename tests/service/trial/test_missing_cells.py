"""Codes that mean missing, and cells that only look missing."""

import io

import numpy as np
import pandas as pd
import pytest

from service import fit, recommend
from service.errors import InputError
from service.scoring import Scorer
from service.scoring.batch.files import score_file
from tests.support.exports import SPEC, advised, as_csv, checked, digest, noticed, patients, refusal

CLEAN = patients()
RANDOM = np.random.default_rng(1)
COLUMNS = {
    "ages": CLEAN.age,
    "measurements": CLEAN.bmi,
    "z scores": RANDOM.normal(size=200).round(2),
    "ratings": RANDOM.integers(1, 6, 200),
    "flags": RANDOM.integers(2, size=200),
    "skewed": RANDOM.lognormal(5, 0.8, 200).round(),
    "labels": CLEAN.region,
}


def starting_with(column, values):
    return [*values, *list(column)[len(values) :]]


@pytest.mark.parametrize(
    ("kind", "codes"),
    [
        ("ages", [-99]),
        ("ages", [-999, 888, 999]),
        ("ages", [-1] * 4),
        ("ages", [99] * 12),
        ("ages", [-99] * 120),
        ("measurements", [999.9]),
        ("z scores", [-9] * 3),
        ("ratings", [8, 8, 9, 9]),
        ("ratings", [-1] * 3),
        ("flags", [9] * 4),
        ("skewed", [9999] * 3),
        ("skewed", [-9] * 2),
        ("labels", [-99] * 4),
    ],
)
def test_codes_are_named_and_the_advice_makes_them_missing(kind, codes):
    data, spec = CLEAN.assign(v=starting_with(COLUMNS[kind], codes)), {"covariates": ["v"]}
    fields = advised(checked(data, **spec)[1]["suspected_missing_code"])
    assert fields == {"missing_values": {"v": sorted(set(codes))}}
    assert noticed(data)["suspected_missing_code"].remedies[0].spec == fields
    assert digest(data, **spec, **fields, missing="drop") == digest(data[len(codes) :], **spec)


@pytest.mark.parametrize("kind", COLUMNS)
def test_ordinary_columns_give_no_warning(kind):
    assert checked(CLEAN.assign(v=COLUMNS[kind]), covariates=["v"])[1] == {}


def test_a_code_in_the_outcome_is_noticed():
    data = CLEAN.assign(pain=starting_with(CLEAN.pain, [999]))
    assert "999 in 'pain'" in checked(data)[1]["suspected_missing_code"]


@pytest.mark.parametrize(("values", "rows"), [([4512], "row 2,"), ([1000] * 4, "rows 2, 3, 4, 5,")])
def test_a_wild_value_is_given_by_its_row_and_not_stored(values, rows):
    warning = checked(CLEAN.assign(age=starting_with(CLEAN.age, values)))[1]["wild_value"]
    assert f"In {rows} 'age'" in warning
    assert str(values[0]) not in warning


def test_a_code_may_hold_in_one_column_only():
    data = CLEAN.assign(
        age=starting_with(CLEAN.age, [99, 99]), bmi=CLEAN.bmi.mask(CLEAN.index == 5, 99)
    )
    assert digest(data, missing_values={"age": [99]}, missing="drop") == digest(data[2:])
    assert "'age'" in refusal("column_not_found", data, missing_values={"agee": [99]})


@pytest.mark.parametrize("error", ["#NULL!", "#DIV/0!", "#VALUE!", "#WERT!"])
@pytest.mark.parametrize("name", ["bmi", "diabetic"])
def test_spreadsheet_errors_are_missing_and_may_be_imputed(name, error):
    data = CLEAN.assign(**{name: starting_with(CLEAN[name], [error] * 3)})
    detail = refusal("missing_values", data)
    assert f"3 in {name!r}" in detail
    assert "`impute`" in detail
    assert list(checked(data, missing="impute")[1]) == ["values_imputed"]


@pytest.mark.parametrize(
    ("name", "labels", "fields"),
    [
        ("diabetic", {"No": None}, {"blank_means": {"diabetic": "No"}}),
        ("diabetic", {"No": None, "Yes": 1}, {"blank_means": {"diabetic": 0}}),
        ("region", {"NAM": "NA"}, {"not_missing": {"region": ["NA"]}}),
    ],
)
def test_imputing_is_not_advised_for_values_that_look_missing(name, labels, fields):
    data = CLEAN.replace({name: labels})
    detail = refusal("missing_values", data)
    assert advised(detail) == fields == noticed(data)["may_not_be_missing"].remedies[0].spec
    assert "impute" not in detail
    assert digest(data, **fields) == digest(CLEAN)
    assert name in checked(data, missing="impute")[1]["may_not_be_missing"]


def test_imputing_most_of_a_column_is_not_advised_and_is_warned_of():
    data = CLEAN.assign(bmi=CLEAN.bmi.mask(CLEAN.index < 120))
    assert "impute" not in refusal("missing_values", data)
    assert "60% of 'bmi'" in checked(data, missing="impute")[1]["heavy_imputation"]


def test_scoring_reads_cells_as_the_fit_did():
    exported = CLEAN.replace({"diabetic": {"No": None}, "region": {"NAM": "NA"}})
    spec = SPEC | {"keep": ["region"]}
    fields = {
        "blank_means": {"diabetic": "No"},
        "not_missing": {"region": ["NA"]},
        "missing_values": {"age": [99]},
    }
    model, clean = fit(as_csv(exported), spec | fields), fit(CLEAN, spec)
    assert set(model.tailoring_variables) == {"age", "region", "diabetic"}
    right = [recommend(clean, patient)["blip"] for patient in CLEAN.to_dict("records")]
    for blank in (None, "", " "):
        rows = exported.astype(object).where(exported.notna(), blank).to_dict("records")
        assert [a["blip"] for a in Scorer(model).recommend_many(rows)] == pytest.approx(right)
    file = as_csv(exported.assign(age=starting_with(CLEAN.age, [99])))
    scored = pd.read_csv(io.BytesIO(score_file(Scorer(model), file).csv))
    assert scored.error[0].startswith("missing_variable")
    assert scored.blip[1:].tolist() == pytest.approx(right[1:])
    with pytest.raises(InputError, match="'diabetic' is missing"):
        recommend(model, {"age": 50, "region": "NA"})


def test_a_code_in_the_treatment_is_noticed():
    arms = CLEAN.assign(arm=starting_with(CLEAN.index % 2, [-99] * 6))
    assert "-99 in 'arm'" in checked(arms)[1]["suspected_missing_code"]
    doses = CLEAN.assign(arm=starting_with(CLEAN.bmi, [999] * 3))
    assert "999 in 'arm'" in checked(doses, dose_bins=3)[1]["suspected_missing_code"]
