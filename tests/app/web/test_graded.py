"""Graded outcomes and composite events, from the form to the bars."""

from playwright.sync_api import expect

from tests.app.web.steps import describe, field, fill, fit, press, recommend, upload
from tests.support.graded import LEVELS, SPEC, graded_trial


def test_levels_that_are_numbers_keep_their_order_and_more_utility_is_better(visit, live_server):
    page, frame = visit(f"{live_server.url}/"), graded_trial(1500)
    upload(page, frame.assign(state=frame.state.map(LEVELS.index)))
    describe(page, SPEC | {"better": "lower"})
    for level in "3210":
        press(page, f"Add {level}")
    expect(field(page, "Better for the patient")).to_contain_text("lower: 3 is best")
    fill(page, {"Utilities": "1; 0.8; 0.3; 0"})
    expect(page.locator("#question")).to_contain_text("from best to worst as '3' (worth 1), '2'")
    expect(fit(page).locator(".levels figure rect")).to_have_count(8)
    page.get_by_role("link", name="Recommend for a patient").click()
    result = recommend(page, {"z": 1})
    expect(result.locator(".levels tbody th")).to_have_text([*"3210"])
    expect(result.locator(".plain b")).to_contain_text("higher")
    expect(result.locator(".sides")).to_contain_text("favours 1 →")


def test_ranks_are_told_as_a_chance_and_labels_stay_text(visit, live_server):
    page, frame = visit(f"{live_server.url}/"), graded_trial(1500)
    upload(page, frame.replace({"dependent": "<i>frail"}))
    describe(page, SPEC)
    fill(page, {"Levels, lowest first": "dead; <i>frail; independent; recovered"})
    expect(fit(page).locator(".levels")).to_contain_text("<i>frail")
    page.get_by_role("link", name="Recommend for a patient").click()
    result = recommend(page, {"z": -2})
    expect(result.locator(".plain")).to_contain_text("give one 0 and the other 1")
    expect(result.locator(".levels")).to_contain_text("<i>frail")
    expect(result).not_to_contain_text("rank score")


def test_several_labels_can_be_ticked_as_the_event(visit, live_server):
    page = visit(f"{live_server.url}/")
    upload(page, graded_trial())
    describe(page, SPEC | {"family": "binary", "better": "lower"})
    fill(page, {"Values that mean the event": ["dead", "dependent"]})
    expect(page.locator("#question")).to_contain_text("'dead' or 'dependent' as the event")
