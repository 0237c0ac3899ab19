"""What the page notices in a file, and its remedies."""

import pytest
from playwright.sync_api import expect

from service import fit as fit_model
from tests.app.web.steps import describe, fill, fit, press, upload
from tests.app.web.test_analyst import shown_spec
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
