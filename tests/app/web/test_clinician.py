"""From a model and a patient to a recommendation."""

import json
import math
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from service.example import EXAMPLE_PATIENT
from tests.app.report import trials
from tests.app.web.steps import field, fill, fit, fits_width, press, recommend, store
from tests.support.api import new_name, post_import


@pytest.fixture(scope="module")
def linear(live_server):
    return store(live_server, trials.linear())


@pytest.fixture
def open_model(visit, live_server):
    def open_(model):
        page = visit(f"{live_server.url}/#recommend/{model['id']}")
        expect(page.locator("#about-model")).to_contain_text("About this rule")
        return page

    return open_


def side_of_no_effect(result):
    """Where the drawn interval lies."""
    span, zero = result.locator(".span"), 50
    low, high = (float(span.get_attribute(end).rstrip("%")) for end in ("x1", "x2"))
    return "left" if high < zero else "right" if low > zero else "across"


def test_the_page_shows_what_the_api_answers(visit, live_server):
    model = live_server.client.get("/models/stress").json()
    page = visit(f"{live_server.url}/#recommend")
    fill(page, {"Model": model["id"]})
    expect(page.locator("#patient label")).to_have_text(model["tailoring_variables"])
    patient = {"sex": "female", "marital": "married", "stomach": "no", "dass_0": 10}
    patient = {name: patient[name] for name in model["tailoring_variables"]}
    result = recommend(page, patient)

    body = {"model": "stress", "patient": patient}
    effect = live_server.client.post("/recommend", json=body).json()["effect"]
    expect(result.get_by_role("heading", level=2)).to_have_text("coaching")
    low, high = effect["ci"]
    written = f"rate ratio {effect['estimate']:.3g} (95% interval {low:.3g} to {high:.3g})"
    expect(result.locator(".interval")).to_contain_text(written)
    assert side_of_no_effect(result) == "left"
    expect(result).to_contain_text("← favours coaching")

    reasons = result.get_by_role("region", name="The reasons").locator("tbody td:first-of-type")
    *factors, total = (float(text.removeprefix("× ")) for text in reasons.all_inner_texts())
    assert len(factors) == len(patient) + 1
    assert math.prod(factors) == pytest.approx(total, rel=0.02)
    expect(page.locator("footer")).to_contain_text("not a validated medical device")


def test_only_a_clear_result_is_headed_by_an_arm(open_model, linear):
    page = open_model(linear)
    for x, heading, side in (
        (1.5, "drug", "right"),
        (-1.5, "placebo", "left"),
        (0, "No clear choice", "across"),
        (30, "No clear choice", "right"),
    ):
        result = recommend(page, {"x": x})
        expect(result.get_by_role("heading", level=2)).to_have_text(heading)
        expect(result).to_have_class(re.compile(" unclear" if "clear" in heading else " clear"))
        expect(result).to_contain_text("favours drug →")
        assert side_of_no_effect(result) == side
        assert ("outside the trial's range" in result.inner_text()) == (x == 30)


def test_a_bootstrap_that_disagrees_makes_the_result_unclear(open_model, live_server):
    model = trials.fit(trials.linear(bootstrap=20, validation_folds=0))
    torn = model.bootstrap.model_copy(update={"draws": [[-1.0, 0.0], [1.0, 2.0]] * 10})
    stored = post_import(
        live_server.client, model.model_copy(update={"bootstrap": torn}), new_name()
    )
    result = recommend(open_model(stored.json()), {"x": 1.5})
    assert side_of_no_effect(result) == "right"
    expect(result.get_by_role("heading", level=2)).to_have_text("No clear choice")
    expect(result).to_contain_text("from the bootstrap: −1 to")


def test_a_bad_value_is_refused_beside_its_field(open_model, linear):
    page = open_model(linear)
    for typed, message in (("", "needed"), ("1,5", "no commas"), ("1e308", "too far")):
        fill(page, {"x": typed})
        press(page, "Recommend")
        expect(field(page, "x")).to_have_accessible_description(re.compile(message))
        expect(field(page, "x")).to_have_attribute("aria-invalid", "true")
        expect(page.locator(".result")).to_have_count(0)


def test_a_change_takes_the_answer_down(open_model, linear):
    page = open_model(linear)
    result = recommend(page, {"x": 1})
    field(page, "x").press("5")
    assert result.count() == 0
    recommend(page, {"x": 1})
    fill(page, {"Model": "stress, version 1"})
    assert result.count() == 0


def test_an_answer_to_old_values_is_never_shown(open_model, linear):
    page = open_model(linear)
    page.route("**/recommend", lambda _: None, times=1)  # The first request is left waiting.
    fill(page, {"x": 1.5})
    with page.expect_request("**/recommend"):
        press(page, "Recommend")
    with page.expect_event("requestfailed"):
        fill(page, {"x": -1.5})
    assert page.locator("#recommendation, #patient-form .problem").all_inner_texts() == ["", ""]
    expect(recommend(page, {}).get_by_role("heading", level=2)).to_have_text("placebo")


def test_a_risk_is_shown_as_100_figures_and_weighed_against_a_burden(open_model, live_server):
    model = store(live_server, trials.risk(tailoring=[], validation_folds=0))
    page = open_model(model)
    page.set_viewport_size({"width": 360, "height": 700})
    page.get_by_text("More about the patient").click()
    fill(page, {"x": -1.5})
    result = recommend(page, {})

    body = {"model": model["id"], "patient": {"x": -1.5}}
    answer = live_server.client.post("/recommend", json=body).json()
    without, treated = (100 * arm["expected"] for arm in answer["arms"])
    least, most = (1000 * end for end in answer["benefit"]["ci"])
    expect(result.locator(".plain")).to_contain_text(
        f"is {10 * without:.0f} in 1,000 with placebo and {10 * treated:.0f} in 1,000 with drug: "
        f"{round(10 * without) - round(10 * treated)} fewer in 1,000 "
        f"(95% interval {least:.0f} to {most:.0f})."
    )
    hundreds = result.locator(".hundreds svg").all()
    assert [each.locator("path").count() for each in hundreds] == [100, 100]
    filled = [each.locator(".affected").count() for each in hundreds]
    assert filled == [round(without), round(treated)]
    expect(result).to_contain_text(f"For every {100 / (without - treated):.0f} given drug")
    expect(result.get_by_role("heading", level=2)).to_have_text("drug")
    assert fits_width(page)

    page.get_by_text("Weigh the burden").click()
    fill(page, {"Least benefit of drug": 10})
    expect(recommend(page, {}).get_by_role("heading", level=2)).to_have_text("placebo")
    expect(result).to_contain_text("drug must gain at least 10 in 100")
    expect(result).to_contain_text("← favours placebo")
    assert side_of_no_effect(result) == "left"
    fill(page, {"x": 1.5})
    expect(recommend(page, {}).get_by_role("heading", level=2)).to_have_text("drug")
    assert side_of_no_effect(result) == "right"

    fill(page, {"Least benefit of drug": 100})
    press(page, "Recommend")
    expect(field(page, "Least benefit of drug")).to_have_accessible_description(
        re.compile("from 0 to under 100")
    )


def test_the_burden_starts_from_the_models_own(open_model, live_server):
    trial = trials.linear(min_benefit={"DRUG": 1.5}, validation_folds=0)
    page = open_model(store(live_server, trial))
    expect(field(page, "Least benefit of drug")).to_have_value("1.5")
    heading = recommend(page, {"x": 0.4}).get_by_role("heading", level=2)
    expect(heading).to_have_text("placebo")
    fill(page, {"Least benefit of drug": ""})
    recommend(page, {})
    expect(heading).to_have_text("drug")


def test_a_value_can_be_unknown(open_model, linear):
    page = open_model(linear)
    fill(page, {"x": 1.5})
    press(page, "x unknown")
    result = recommend(page, {})
    expect(result.locator(".notice")).to_contain_text("Without 'x'")
    assert "every patient" not in result.inner_text()
    press(page, "x unknown")
    assert result.count() == 0
    press(page, "Recommend")
    expect(field(page, "x")).to_have_accessible_description(re.compile("needed"))


def test_an_averaged_rule_uses_further_values(open_model, live_server):
    page = open_model(store(live_server, trials.linear(method="averaged", validation_folds=0)))
    expect(page.locator("#patient label")).to_have_text(["x"])
    page.get_by_text("More about the patient").click()
    fill(page, {"noise": 70})
    reasons = recommend(page, {"x": 1.5}).get_by_role("region", name="The reasons")
    expect(reasons.get_by_role("rowheader")).to_contain_text(["x: 1.5", "noise: 70"])


def test_a_model_of_an_earlier_release_offers_only_what_it_can_answer(open_model, live_server):
    document = json.loads((Path(__file__).parents[1] / "formats/1/model.json").read_bytes())
    model = live_server.client.post("/models/import", json=document | {"name": new_name()}).json()
    page = open_model(model)
    assert page.locator(".unknown, #burden input").count() == 0
    result = recommend(page, {name: EXAMPLE_PATIENT[name] for name in model["tailoring_variables"]})
    expect(result).to_contain_text("from an earlier release")
    expect(result.get_by_role("region", name="Every arm").get_by_role("columnheader")).to_have_text(
        ["arm", "rate ratio"]
    )


def test_arms_can_be_ruled_out(open_model, live_server):
    page = open_model(store(live_server, trials.curved()))
    result = recommend(page, {"x": 1.5, "site": "south", "smoker": "No"})
    arms = result.get_by_role("region", name="Every arm").get_by_role("rowheader")
    expect(arms).to_have_text(["talk", "control", "pill"])

    field(page, "talk").uncheck()
    assert result.count() == 0
    recommend(page, {"x": 0})
    expect(arms).to_have_text(["pill", "control", "talk (not allowed)"])

    field(page, "control").uncheck()
    expect(recommend(page, {})).to_contain_text("The only arm allowed")
    field(page, "pill").uncheck()
    press(page, "Recommend")
    expect(page.locator("#patient-form .error")).to_have_text("Tick at least one arm.")


def test_two_active_arms_are_drawn_against_each_other(open_model, live_server):
    model = store(live_server, trials.doses())
    result = recommend(open_model(model), {"x": 2})
    second, best = model["arms"][-2:]
    expect(result.locator(".interval")).to_contain_text(f"{best} against {second}")
    expect(result).to_contain_text(f"a median of {model['doses'][best]['median']:g}.")


def test_a_rule_that_does_not_tailor_asks_for_nothing(open_model, live_server):
    page = open_model(store(live_server, trials.linear(tailoring=[])))
    expect(page.locator("#patient label")).to_have_count(0)
    expect(recommend(page, {})).to_contain_text("gives every patient this mean difference")


def test_each_stage_has_its_own_form(visit, live_server):
    page, name = visit(f"{live_server.url}/"), new_name()
    press(page, "two stages")
    fill(page, {"Model name": name})
    expect(fit(page)).to_contain_text("each fixed sequence")
    page.get_by_role("link", name="Recommend for a patient").click()
    first, second = live_server.client.get(f"/models/{name}").json()["stages"]

    fill(page, {"Stage": "2"})
    expect(page.locator("#patient label")).to_have_text(second["tailoring_variables"])
    result = recommend(page, {"dass_6w": 30})
    expect(result.get_by_role("heading", level=2)).to_have_text("step up")
    fill(page, {"Stage": "1"})
    assert result.count() == 0
    expect(page.locator("#patient label")).to_have_text(first["tailoring_variables"])


def test_the_list_shows_versions_and_aliases(visit, live_server):
    name = new_name()
    models = [store(live_server, trials.linear(name=name, validation_folds=0)) for _ in range(3)]
    live_server.client.put(f"/models/{name}/aliases/production", json={"version": 2})
    live_server.client.delete(f"/models/{name}:1")

    page = visit(f"{live_server.url}/#models")
    versions = page.locator(".card", has_text=name).get_by_role("listitem")
    expect(versions).to_contain_text(["Version 3", "Version 2@production", "Version 1retired"])
    expect(versions.last.get_by_role("link")).to_have_count(0)
    page.get_by_role("link", name=f"Recommend: {name}, version 2").click()
    expect(field(page, "Model")).to_have_value(models[1]["id"])

    page.goto(f"{live_server.url}/#recommend/{name}:1")
    expect(page.locator("#patient-form .problem")).to_contain_text("retired")
    expect(page.locator("#recommend-button")).to_be_hidden()
    page.goto(f"{live_server.url}/#recommend/{name}@production")
    expect(recommend(page, {"x": 1})).to_contain_text(f"{name}, version 2")


def test_a_tree_shows_the_path_taken(open_model, live_server):
    model = store(live_server, trials.linear(method="tree", depth=1, validation_folds=0))
    result = recommend(open_model(model), {"x": 1.5})
    cut = model["tree"]["root"]["cut"]
    expect(result.locator(".path li")).to_have_text([f"x is above {cut:g}"])
