"""What the page notices in a file, and its remedies."""

import numpy as np
import pytest
from playwright.sync_api import expect

from service import fit as fit_model
from tests.app.web.steps import describe, field, fill, fit, press, upload
from tests.app.web.test_analyst import shown_spec
from tests.service.tables.writers import grid, xlsx
from tests.support.api import new_name
from tests.support.exports import SPEC, events, patients, visits

CLEAN = patients()


@pytest.fixture
def page(visit, live_server):
    return visit(f"{live_server.url}/")


def test_clicks_turn_an_export_into_the_clean_trial(page, live_server):
    coded = CLEAN.assign(
        region=CLEAN.region.map({"EMEA": 1, "LATAM": 2, "NAM": 3}),
        age=CLEAN.age.mask(CLEAN.index < 3),
    )
    exported = coded.fillna({"age": -99}).replace({"diabetic": {"No": None}})
    upload(page, events(exported))
    expect(page.locator("#noticed")).to_contain_text("400 rows are 200 patients")
    press(page, "Take the outcome where redcap_event_name = month_6_arm_1")
    press(page, "Treat -99 in 'age' as missing")
    press(page, "A blank in diabetic means No")
    press(page, "Treat region as categories")
    expect(page.locator("#file-status")).to_contain_text("200 rows")
    expect(page.locator("#noticed .notice")).to_have_count(0)

    name = new_name()
    describe(page, SPEC)
    fill(page, {"Model name": name, "Missing values": "drop"})
    expect(fit(page)).to_contain_text("Joined into one row for each subject")
    right = fit_model(coded, SPEC | {"categorical": ["region"], "missing": "drop"})
    assert live_server.client.get(f"/models/{name}").json()["data_hash"] == right.data_hash


def test_a_remedy_can_be_undone_and_does_not_outlive_its_file(page):
    upload(page, visits(CLEAN))
    press(page, "Take the outcome where visit = 3")
    expect(page.locator("#file-status")).to_contain_text("200 rows")
    assert shown_spec(page)["where"] == {"visit": ["3"]}
    press(page, "Undo: Take the outcome where visit = 3")
    expect(page.locator("#file-status")).to_contain_text("600 rows")
    press(page, "Keep every row, clustered by patient")
    expect(page.locator("#file-status")).to_contain_text("600 rows")
    expect(page.locator("#noticed .notice")).to_have_count(0)
    assert shown_spec(page) == {"cluster": "subject", "covariates": []}
    upload(page, CLEAN)
    expect(page.locator("#noticed")).to_be_empty()
    assert shown_spec(page) == {"covariates": []}


def test_rows_and_codes_can_be_given_by_hand(page):
    upload(page, visits(CLEAN))
    page.get_by_text("How to read the file").click()
    page.get_by_text("Which rows are the patients").click()
    fill(page, {"Patient id": "subject", "Codes for missing": "-1"})
    for label, column, values in [
        ("Codes for missing in one column", "age", "98; 99"),
        ("Words that are not missing", "region", "NA"),
        ("The outcome is in the row where", "visit", "3"),
        ("The other columns are in the row where", "visit", "1"),
    ]:
        press(page, f"Add a line: {label}")
        group = page.get_by_role("group", name=label, exact=True)
        group.get_by_role("combobox").select_option(column)
        group.get_by_role("textbox").fill(values)
    page.keyboard.press("Tab")
    expect(page.locator("#file-status")).to_contain_text("200 rows")
    given = shown_spec(page)
    assert (given["outcome_where"], given["baseline_where"]) == ({"visit": ["3"]}, {"visit": ["1"]})
    assert given["not_missing"] == {"region": ["NA"]}
    assert given["missing_values"].items() >= {"age": ["-1", "98", "99"], "bmi": ["-1"]}.items()


def test_another_sheet_is_one_click_away(page):
    book = xlsx(events=[["subject", "term"], ["S1", "rash"]], trial=grid(CLEAN.to_dict("list")))
    file = {"name": "trial.xlsx", "mimeType": "application/octet-stream", "buffer": book}
    page.get_by_label("Drop a file here").set_input_files(file)
    press(page, "Read trial")
    expect(page.locator("#file-status")).to_contain_text("200 rows")
    assert shown_spec(page)["sheet"] == "trial"


def test_survival_and_the_other_options_reach_the_fit(page):
    random = np.random.default_rng(0)
    ends = random.choice(["relapse", "died", "alive"], len(CLEAN), p=[0.6, 0.1, 0.3])
    upload(page, CLEAN.assign(months=random.exponential(12, len(CLEAN)), end=ends))
    spec = SPEC | {"outcome": "months", "family": "survival", "covariates": ["age"]}
    describe(page, spec)
    fill(page, {"Compare the arms on": "restricted-mean"})
    # Less risk is better, but less time is not.
    expect(field(page, "Better for the patient")).to_have_value("")
    page.get_by_text("More options").click()
    choices = {
        "Better for the patient": "higher",
        "How follow-up ended": "end",
        "Horizon": 8,
        "Values that mean the event": ["relapse", "died"],
        "Values that mean censored": ["alive"],
        "Patients with no outcome": "chosen",
        "Columns that predict loss": ["bmi"],
        "Method": "averaged",
        "Propensity and baseline models": "learned",
        "Least worthwhile benefit": 0.5,
        "Validation folds": 0,
    }
    fill(page, choices)
    assert shown_spec(page) == spec | {
        "better": "higher",
        "target": "restricted-mean",
        "status": "end",
        "horizon": 8,
        "event": ["died", "relapse"],
        "censored": ["alive"],
        "dropout": {"covariates": ["bmi"]},
        "method": "averaged",
        "nuisance": "learned",
        "min_benefit": 0.5,
    }
    fill(page, {"Kind of outcome": "continuous", "Patients with no outcome": "covariates"})
    assert not {"status", "event", "censored", "horizon", "target"} & set(shown_spec(page))
    assert shown_spec(page)["dropout"] == {}
    fill(page, {"Kind of outcome": "survival"} | choices)
    fill(page, {"Propensity and baseline models": "linear"})
    expect(fit(page)).to_contain_text("restricted mean difference")
