"""Choosing, joining and repeating rows, and the account of them."""

import numpy as np
import pandas as pd
import pytest

from service import fit
from tests.support.exports import (
    SPEC,
    as_csv,
    checked,
    digest,
    events,
    noticed,
    patients,
    refusal,
    visits,
)

CLEAN = patients()
VISITS = visits(CLEAN)
LAST = {"id": "subject", "outcome_where": {"visit": 3}}


@pytest.mark.parametrize("values", [3, "3", 3.0, "03", [3]])
def test_where_compares_values_as_labels(values):
    assert digest(VISITS, where={"Visit": values}) == digest(CLEAN)


def test_where_takes_any_of_a_list_in_all_of_its_columns():
    kept = CLEAN.query("region != 'LATAM' and diabetic == 'No'")
    given = {"where": {"region": ["emea", "NAM"], "diabetic": "No"}, "covariates": ["age"]}
    assert digest(CLEAN, **given) == digest(kept, covariates=["age"])


def test_where_is_never_an_expression_and_a_slip_is_named():
    assert "'>40'" in refusal("no_matching_rows", CLEAN, where={"age": ">40"})
    assert "'visit'" in refusal("column_not_found", VISITS, where={"vist": 3})
    assert "'NMA'" in checked(CLEAN, where={"region": ["EMEA", "NMA"]})[1]["no_matching_rows"]


def test_values_that_conflict_need_a_baseline_row():
    data = VISITS.assign(bmi=VISITS.bmi + (VISITS.visit > 1))
    detail = refusal("conflicting_values", data, **LAST)
    assert "'bmi'" in detail
    assert "'S0000'" in detail
    assert digest(data, **LAST, baseline_where={"visit": 1}) == digest(CLEAN)
    assert "'bmi'" in checked(data, where={"visit": 3})[1]["covariate_after_baseline"]


def test_two_outcome_rows_are_an_error():
    refusal("conflicting_values", VISITS, id="subject", outcome_where={"visit": [2, 3]})
    refusal("repeated_patients", VISITS, id="subject")


def test_a_patient_with_no_outcome_row_is_missing_and_never_silently_gone():
    data = VISITS.query("visit < 3 or index >= 30")
    assert "10 in 'pain'" in refusal("missing_values", data, **LAST)
    assert digest(data, **LAST, missing="drop") == digest(CLEAN[10:])
    assert len(checked(data, **LAST, dropout={})[0].sample.rows) == 200
    assert "10 patients" in checked(data, where={"visit": 3})[1]["patients_left_out"]


def test_a_blank_is_filled_only_after_the_rows_are_joined():
    data = events(CLEAN.replace({"diabetic": {"No": None}}))
    joined = {"id": "subject", "outcome_where": {"redcap_event_name": "month_6_arm_1"}}
    assert digest(data, **joined, blank_means={"diabetic": "No"}) == digest(CLEAN)


def test_the_model_accounts_for_every_row():
    data = visits(CLEAN.assign(age=CLEAN.age.mask(CLEAN.index < 4)))
    header, _, rows = as_csv(data).partition(b"\n")
    file = header + b"\n,,years,kg/m2,,,points,\n" + rows
    model = fit(file, SPEC | LAST | {"where": {"visit": [1, 3]}, "missing": "drop"})
    account = model.row_account
    steps = [(step.reason, step.change) for step in account.steps]
    assert steps == [("layout", -1), ("where", -200), ("id", -200), ("missing", -4)]
    assert (account.in_file, account.used, model.n_used) == (601, 196, 196)


@pytest.fixture(scope="module")
def collapsed():
    random = np.random.default_rng(0)
    data = patients(3000)[["arm", "region", "diabetic"]]
    chance = 0.4 + (data.arm == "active") * np.where(data.diabetic == "Yes", 0.2, -0.2)
    counts = data.assign(pain=random.binomial(1, chance)).value_counts().rename("w").reset_index()
    return counts, SPEC | {"family": "binary", "covariates": ["region", "diabetic"]}


def test_frequency_fits_as_the_expanded_rows_do(collapsed):
    counts, spec = collapsed
    model = fit(counts, spec | {"frequency": "w"})
    expanded = fit(counts.loc[counts.index.repeat(counts.w)].drop(columns="w"), spec)
    assert (model.n_used, model.tailoring_variables) == (3000, ["diabetic"])
    assert model.blip == expanded.blip
    assert model.row_account.in_file == 24


def test_counts_given_as_weights_are_noticed(collapsed):
    counts, spec = collapsed
    warning = checked(counts, **spec, weights="w")[1]["may_be_frequency"]
    assert "24 rows that stand for 3,000" in warning
    found = noticed(counts.rename(columns={"w": "n"}))["may_be_frequency"]
    assert found.remedies[0].spec == {"frequency": "n"}
    assert checked(CLEAN.assign(w=1 + CLEAN.index % 5), weights="w")[1] == {}


@pytest.mark.parametrize(
    ("count", "code"),
    [
        (-1, "invalid_frequency"),
        (1.5, "invalid_frequency"),
        (None, "invalid_frequency"),
        (1e12, "too_many_rows"),
    ],
)
def test_a_frequency_is_a_count_within_the_limit(count, code):
    refusal(code, CLEAN.assign(n=pd.Series([count, *[1] * 199])), frequency="n")


def test_where_matches_an_empty_cell_and_a_stored_date():
    data = VISITS.assign(DTYPE=np.where(VISITS.visit < 3, "LOCF", None))
    assert digest(data, where={"DTYPE": None}) == digest(data, where={"DTYPE": ""}) == digest(CLEAN)
    dated = VISITS.assign(visit=pd.Timestamp("2020-01-01") + pd.to_timedelta(VISITS.visit, "D"))
    assert digest(dated.to_dict("series"), where={"visit": "2020-01-04"}) == digest(CLEAN)
