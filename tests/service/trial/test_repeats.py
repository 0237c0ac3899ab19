"""Several rows for a patient are refused with a spec that works, and nothing else is."""

import numpy as np
import pandas as pd
import pytest

from service.tables.cells import from_values
from service.trial.rows.keys import surely_distinct
from tests.support.exports import (
    advised,
    as_csv,
    checked,
    digest,
    events,
    noticed,
    parameters,
    patients,
    refusal,
    visits,
)

CLEAN = patients()
VISITS, NO_ID = visits(CLEAN), CLEAN.drop(columns="subject")
RANDOM = np.random.default_rng(1)
UNKNOWN_NAMES = {"subject": "Kennung", "visit": "Messung", "redcap_event_name": "Bogen"}
ANONYMOUS = {"age": "x1", "bmi": "x2", "region": "x3", "diabetic": "x4"}
DRIFT = (VISITS.visit > 1) * RANDOM.normal(size=len(VISITS)).round(1)
ITEMS = pd.DataFrame(RANDOM.integers(5, size=(len(VISITS), 10))).add_prefix("q")

REPEATED = {
    "visits": VISITS,
    "named visits": visits(CLEAN, ("Screening", "Day 28", "Month 6")),
    "end of treatment": visits(CLEAN, ("V1", "V2", "EOT")),
    "unknown names": VISITS.rename(columns=UNKNOWN_NAMES),
    "a bare id": VISITS.rename(columns={"subject": "id", "visit": "m"}),
    "an id far to the right": ITEMS.join(VISITS.rename(columns=UNKNOWN_NAMES)),
    "numbered rows too": VISITS.assign(id=VISITS.index),
    "numbering by site": VISITS.assign(site=VISITS.index // 60, subject=VISITS.index // 3 % 20),
    "a covariate measured again": VISITS.assign(bmi=VISITS.bmi + DRIFT),
    "that, with unknown names": VISITS.assign(bmi=VISITS.bmi + DRIFT).rename(columns=UNKNOWN_NAMES),
    "parameters": parameters(CLEAN),
    "events": events(CLEAN),
    "events with unknown names": events(CLEAN).rename(columns=UNKNOWN_NAMES),
    "two eyes": pd.concat([CLEAN.assign(eye="L", pain=CLEAN.pain + 1), CLEAN.assign(eye="R")]),
    "pasted twice": pd.concat([CLEAN, CLEAN]),
    "pasted with its header": as_csv(CLEAN) * 2,
    "one row twice": pd.concat([CLEAN, CLEAN[:1]]),
    "a few twice": pd.concat([CLEAN, CLEAN[:15]]).rename(columns=UNKNOWN_NAMES),
}


@pytest.mark.parametrize("name", REPEATED)
def test_the_advice_gives_the_clean_trial(name):
    data = REPEATED[name]
    detail = refusal("repeated_patients", data)
    assert "are 200 patients" in detail
    assert digest(data, **advised(detail)) == digest(CLEAN)
    assert "are 200 patients" in noticed(data)["repeated_patients"].summary


@pytest.mark.parametrize("data", [VISITS, events(CLEAN), pd.concat([CLEAN, CLEAN])])
def test_no_name_need_be_telling(data):
    data = data.rename(columns=UNKNOWN_NAMES | ANONYMOUS)
    spec = {"covariates": list(ANONYMOUS.values())}
    fields = advised(refusal("repeated_patients", data, **spec))
    assert digest(data, **spec, **fields) == digest(CLEAN)


def test_the_message_names_the_id_and_what_tells_rows_apart():
    detail = refusal("repeated_patients", parameters(CLEAN))
    assert "going by 'USUBJID'" in detail
    assert "'PARAMCD' (PAIN, SYSBP) and 'AVISIT' (Baseline, Week 4, Week 12)" in detail


@pytest.mark.parametrize("where", [{"PARAMCD": "PAIN"}, {"AVISIT": "Week 12"}])
def test_advice_keeps_a_where_that_was_not_enough(where):
    fields = advised(refusal("repeated_patients", parameters(CLEAN), where=where))
    assert fields == {"where": {"PARAMCD": "PAIN", "AVISIT": "Week 12"}}


def test_a_crossover_keeps_each_outcome_with_its_own_arm():
    other = CLEAN.arm.map({"placebo": "active", "active": "placebo"})
    data = pd.concat([CLEAN.assign(period=1), CLEAN.assign(period=2, arm=other)])
    assert advised(refusal("repeated_patients", data)) == {"where": {"period": 1}}


def test_cluster_and_independent_rows_keep_every_row():
    trial, warnings = checked(VISITS, cluster="subject")
    assert (len(trial.sample.rows), trial.sample.n_clusters, warnings) == (600, 200, {})
    trial, warnings = checked(VISITS, independent_rows=True)
    assert (trial.sample.n_clusters, warnings) == (600, {})
    refusal("repeated_patients", VISITS.assign(day=VISITS.index % 7), cluster="day")
    assert "PARAMCD" in checked(parameters(CLEAN), cluster="USUBJID")[1]["mixed_parameters"]


def test_repeats_are_noticed_with_no_id():
    data = VISITS.drop(columns="subject")
    assert digest(data, **advised(refusal("repeated_patients", data))) == digest(CLEAN)
    assert "there is no id" in refusal("repeated_patients", pd.concat([NO_ID, NO_ID]))
    assert "only 200 different" in checked(data.drop(columns="visit"))[1]["may_be_repeated"]


def households(name):
    data = NO_ID.assign(**{name: NO_ID.index // 4}, member=NO_ID.index % 4)
    data[["arm", "region"]] = data.groupby(name)[["arm", "region"]].transform("first")
    return data.assign(enrol_year=RANDOM.integers(2018, 2022, len(data)))


DAYS = pd.date_range("2020-01-01", periods=len(CLEAN))
PAIRED_AGES = NO_ID.age[::2].repeat(2).to_numpy()
DIFFERENT = {
    **{name: households(name) for name in ("household_id", "site", "id", "k")},
    "the study's name": CLEAN.assign(STUDYID="X1", visit_date=DAYS),
    "pooled studies": NO_ID.assign(STUDYID=NO_ID.index // 20, week=RANDOM.integers(10, 14, 200)),
    "numbering by site": CLEAN.assign(subject=CLEAN.index % 20, year=2000 + CLEAN.index // 20),
    "numbering by arm": CLEAN.assign(subject=CLEAN.groupby("arm").cumcount(), day=DAYS.day),
    "a flag": NO_ID.assign(new_patient=RANDOM.integers(2, size=200), visit_date=DAYS),
    "a clotting time": NO_ID.assign(pt=RANDOM.normal(12, 1, 200).round(1), day=DAYS.day),
    "twins": NO_ID.assign(pair_id=NO_ID.index // 2, age=PAIRED_AGES, twin=NO_ID.index % 2),
    "a copy of a covariate": NO_ID.assign(k=NO_ID.age + 100),
}


@pytest.mark.parametrize("name", DIFFERENT)
@pytest.mark.parametrize("covariates", [["age", "bmi", "diabetic"], ["age", "region"], ["region"]])
def test_different_patients_are_not_refused(name, covariates):
    trial, warnings = checked(DIFFERENT[name], covariates=covariates)
    assert (len(trial.sample.rows), warnings) == (200, {})


@pytest.mark.parametrize("name", DIFFERENT)
def test_different_patients_are_not_reported(name):
    assert "repeated_patients" not in noticed(DIFFERENT[name])


def test_patients_may_look_alike():
    alike = CLEAN[["arm", "region", "diabetic"]].assign(pain=CLEAN.index % 2, month=DAYS.month)
    for data in (alike, alike.sort_values(list(alike))):
        assert checked(data, covariates=["region", "diabetic"], family="binary")[1] == {}


@pytest.mark.parametrize(
    ("labels", "distinct"),
    [
        (["a", "b", "ab", "STUDY-0001-000001", "STUDY-0001-000002"], True),
        ([3, 1, 2], True),
        (["STUDY-0001-000001", "x", "study-0001-000001 "], False),
        (["É", "é"], False),
        (["a", None], False),
        ([1, 2, 1.0], False),
    ],
)
def test_the_quick_check_never_passes_a_repeated_label(labels, distinct):
    assert surely_distinct(from_values(labels)) is distinct


def test_a_file_too_large_to_keep_whole_is_still_searched(monkeypatch):
    monkeypatch.setattr("service.tables.reading._SMALL_BYTES", 0)
    data = VISITS.rename(columns={"subject": "Kennung"})
    data.insert(0, "Studie", "X1")
    assert advised(refusal("repeated_patients", data)) == {"where": {"visit": 3}}


def test_a_common_kind_of_patient_is_no_sign_of_repeats():
    data = NO_ID.copy()
    for name in ("age", "bmi", "region", "diabetic"):
        data.loc[:99, name] = data[name][0]
    assert checked(data)[1] == {}
