"""From a file to a report."""

import json
import shlex
import shutil
import subprocess

import pytest
from playwright.sync_api import expect

from service.spec import Spec
from service.spec.reading import RowOptions
from tests.app.report import trials
from tests.app.web.steps import describe, error_at, field, fill, fit, press, upload
from tests.support.api import new_name

SURVIVAL = ("status", "censored", "horizon", "time_unit", "target", "entry", "origin", "dropout")


@pytest.fixture
def page(visit, live_server):
    return visit(f"{live_server.url}/")


def shown_spec(page):
    return json.loads(
        shlex.split(page.locator("#curl code").inner_text())[-1].removeprefix("spec=")
    )


def test_a_dropped_file_becomes_a_report(page, live_server):
    frame, spec = trials.linear()
    frame.loc[:2, "noise"] = None
    dropped = page.evaluate_handle(
        """text => {
            const data = new DataTransfer();
            data.items.add(new File([text], "trial.csv"));
            return data;
        }""",
        frame.to_csv(index=False),
    )
    page.dispatch_event("#drop-zone", "drop", {"dataTransfer": dropped})
    cells = page.get_by_role("row", name="noise").get_by_role("cell")
    expect(cells).to_contain_text(["number", "3", "distinct"])

    name = new_name()
    describe(page, spec)
    fill(page, {"Model name": name, "Missing values": "drop"})
    report = fit(page)

    model = live_server.client.get(f"/models/{name}").json()
    assert (model["n_dropped"], model["tailoring_variables"]) == (3, ["x"])
    expect(report).to_contain_text(model["rule"])
    expect(report.get_by_role("img", name="benefit across x")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download").click()
    served = live_server.client.get(f"/models/{name}/report")
    assert download.value.path().read_bytes() == served.content

    report.evaluate("body => { window.print = () => { body.dataset.printed = 'yes' } }")
    press(page, "Print")
    expect(report).to_have_attribute("data-printed", "yes")


def test_nothing_is_guessed(page):
    frame, spec = trials.linear()
    upload(page, frame)
    expect(page.locator("#fit-form input:checked")).to_have_count(0)
    press(page, "Fit the rule")
    for name in ("outcome", "family", "better", "treatment"):
        expect(error_at(page, name)).to_be_visible()
    expect(field(page, "Outcome")).to_be_focused()

    describe(page, spec)
    fill(page, {"Outcome": "noise"})
    expect(field(page, "Better for the patient")).to_have_value("")
    assert "noise" not in shown_spec(page)["covariates"]


def test_an_example_leaves_nothing_behind(page):
    press(page, "one stage")
    expect(page.locator("#file-status")).to_contain_text("Synthetic")
    assert shown_spec(page)["name"] == "synthetic-stress"
    upload(page, trials.linear()[0].rename(columns={"y": "dass_6w"}))
    expect(page.locator("#file-status")).to_have_text("400 rows, 6 columns.")
    assert shown_spec(page) == {"covariates": []}


def test_errors_appear_beside_their_field(page):
    frame, spec = trials.linear()
    upload(page, frame)
    describe(page, spec | {"family": "count"})
    press(page, "Fit the rule")
    expect(error_at(page, "outcome")).to_contain_text("row 2")

    fill(page, {"Kind of outcome": "continuous"})
    page.get_by_text("More options").click()
    fill(page, {"Validation folds": 1})
    page.get_by_text("More options").click()
    press(page, "Fit the rule")
    expect(error_at(page, "validation_folds")).to_contain_text("2 or more")
    expect(field(page, "Validation folds")).to_be_focused()
    expect(error_at(page, "outcome")).to_have_count(0)


def test_an_unreadable_file_is_refused(page):
    empty = {"name": "empty.csv", "mimeType": "text/csv", "buffer": b""}
    page.get_by_label("Drop a file here").set_input_files(empty)
    expect(page.locator("#file-card .problem")).to_contain_text("empty")
    expect(page.locator("#spec-fields")).to_be_hidden()


def test_the_form_reaches_every_spec_field(page):
    frame, spec = trials.doses()
    frame = frame.assign(years=1.0, w=2.0, clinic=frame.index % 40, grade=frame.index % 3)
    frame["region"] = frame.clinic % 4
    page.get_by_text("How to read the file").click()
    read = {"Excel sheet": "Data", "Decimal mark": ".", "Text encoding": "utf-8"}
    fill(page, read | {"Codes for missing": "-99; ?"})
    upload(page, frame)
    describe(page, spec | {"covariates": ["x", "site", "grade"]})
    page.get_by_text("Tailoring and propensity").click()
    page.get_by_text("More options").click()
    chosen = [
        ("Event", "event", "cured"),
        ("Model name", "name", "every-field"),
        ("Missing values", "missing", "impute"),
        ("Time at risk", "exposure", "years"),
        ("Sampling weights", "weights", "w"),
        ("Cluster ids", "cluster", "clinic"),
        ("Trial or centre", "study", "region"),
        ("Dose bins", "dose_bins", 3),
        ("Control dose", "control", 0),
        ("Numbers that are codes", "categorical", ["grade"]),
        ("Allow a curved effect", "splines", ["x"]),
        ("Never drop", "keep", ["site"]),
        ("Method", "method", "tree"),
        ("Most questions", "depth", 3),
        ("Shapes of the effect", "shapes", "linear"),
        ("Link", "link", "log"),
        ("Penalty", "penalty", "scad"),
        ("Tuning", "tuning", "cv"),
        ("Validation folds", "validation_folds", 0),
        ("Bootstrap replicates", "bootstrap", 50),
        ("Seed", "seed", 7),
        ("Candidates for tailoring", "tailoring", ["x"]),
    ]
    fill(page, {"May tailor on": "chosen", "False tailoring rate": ""})
    fill(page, {"Origin of the data": "true"})
    fill(page, {label: value for label, _, value in chosen})
    fill(page, {"How treatment was assigned": "covariates"})
    fill(page, {"Columns that predict treatment": ["noise"]})

    fill(page, {"Propensity and baseline models": "learned", "Least worthwhile benefit": 0.02})

    given = shown_spec(page)
    elsewhere = {
        "stages",
        "acknowledged",
        "cut_points",
        "dictionary",
        "harms",
        "levels",
        "utilities",
        *SURVIVAL,
        *RowOptions.model_fields,
    }
    assert set(given) - elsewhere == set(Spec.model_fields) - elsewhere
    assert all(given[name] == value for _, name, value in chosen)
    assert given["synthetic"] is True
    parsed = Spec.model_validate(given)
    assert (parsed.false_tailoring_rate, parsed.missing_values) == (None, ["-99", "?"])
    assert parsed.propensity.covariates == ["noise"]


def test_known_chances(page):
    frame, spec = trials.linear()
    upload(page, frame)
    describe(page, spec)
    page.get_by_text("Tailoring and propensity").click()
    fill(page, {"How treatment was assigned": "by_arm"})
    fill(page, {"Chance of drug": 0.4, "Chance of placebo": 0.6})
    assert shown_spec(page)["propensity"] == {"probability": {"drug": 0.4, "placebo": 0.6}}
    fill(page, {"How treatment was assigned": "column"})
    fill(page, {"Column with the chance of the non-control arm": "noise"})
    assert shown_spec(page)["propensity"] == {"column": "noise"}


def test_a_stage_is_not_offered_a_later_treatment(page):
    upload(page, trials.linear()[0].assign(rescue=["no", "yes"] * 200))
    press(page, "Add a later stage")
    first, second = (page.get_by_role("group", name=f"Stage {number}") for number in (1, 2))
    fill(first, {"Treatment": "arm", "Covariates": ["x", "rescue"]})
    fill(second, {"Treatment": "rescue", "Covariates": ["arm"]})
    assert shown_spec(page)["stages"] == [
        {"treatment": "arm", "covariates": ["x"]},
        {"treatment": "rescue", "covariates": ["arm"]},
    ]
    press(page, "Remove the last stage")
    assert shown_spec(page) == {"treatment": "arm", "covariates": ["x"]}


def test_a_long_list_of_covariates_can_be_filtered(page):
    upload(page, trials.wide()[0].head(50))
    fill(page, {"Filter": "gene 19"})
    press(page, "Tick these")
    assert shown_spec(page)["covariates"] == ["gene 19", *(f"gene {n}" for n in range(190, 200))]


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed.")
def test_the_curl_command_fits_the_same_model(page, live_server, tmp_path):
    frame, spec = trials.hostile()
    file_name, name = 'it\'s $HOME; a, "b".csv', new_name()
    frame.to_csv(tmp_path / file_name, index=False)
    upload(page, frame, file_name)
    describe(page, spec)
    fill(page, {"Model name": name})
    command = page.locator("#curl code").inner_text()
    expect(fit(page)).to_contain_text(trials.SCRIPT)

    run = subprocess.run(["sh", "-c", command], cwd=tmp_path, capture_output=True, check=True)
    by_curl, by_page = json.loads(run.stdout), live_server.client.get(f"/models/{name}:1").json()
    assert (by_curl["spec"], by_curl["data_hash"]) == (by_page["spec"], by_page["data_hash"])


def test_a_fit_shows_progress_and_can_be_cancelled(migrated_sqlite_url, start_server, visit):
    server = start_server(migrated_sqlite_url)
    server.hold_fits()
    page = visit(f"{server.url}/")
    press(page, "one stage")
    with page.expect_response("**/jobs/*") as polled:
        press(page, "Fit the rule")
    expect(page.get_by_role("progressbar")).to_be_visible()
    press(page, "Cancel")
    expect(page.locator("#fit-status")).to_contain_text("was cancelled")
    assert server.client.get(polled.value.url).json()["status"] == "cancelled"
    assert server.client.get("/models").json()["total"] == 0
