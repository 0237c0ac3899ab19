"""The page says the question back before a fit, and lets the analyst settle a doubt."""

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.app.web.steps import describe, fill, fit, recommend, upload

SPEC = {"outcome": "dead", "family": "binary", "treatment": "arm", "covariates": ["x"]}


@pytest.fixture
def page(visit, live_server):
    random, page = np.random.default_rng(0), visit(f"{live_server.url}/")
    frame = pd.DataFrame({"arm": ["placebo", "<i>drug"] * 300, "x": random.normal(size=600)})
    upload(page, frame.assign(dead=(random.random(600) < np.tile([0.2, 0.5], 300)).astype(int)))
    describe(page, SPEC | {"better": "higher"})
    return page


def test_the_question_follows_the_form_and_a_tick_does_not_outlive_it(page):
    question = page.get_by_role("region", name="Is this your question?")
    expect(question).to_contain_text("or '<i>drug') gives a higher chance of dead = 1")
    question.get_by_label("direction_doubtful").check()
    expect(page.locator("#curl code")).to_contain_text("direction_doubtful")
    fill(page, {"Better for the patient": "lower"})
    expect(question).to_contain_text("a lower chance")
    expect(question.get_by_role("checkbox")).to_have_count(0)
    expect(page.locator("#curl code")).not_to_contain_text("acknowledged")


def test_a_doubt_reaches_the_clinician_until_it_is_ticked(page):
    expect(fit(page)).to_contain_text("No answer of this model is clear")
    page.get_by_role("link", name="Recommend for a patient").click()
    result = recommend(page, {})
    expect(result).to_contain_text("No clear choice")
    expect(result).to_contain_text("may take a bad outcome for a good one")

    page.go_back()
    page.get_by_role("link", name="the form").click()
    page.get_by_label("direction_doubtful").check()
    expect(fit(page)).to_contain_text("The analyst acknowledged direction_doubtful.")
    page.get_by_role("link", name="Recommend for a patient").click()
    expect(recommend(page, {})).to_contain_text("the data favour it over placebo")
