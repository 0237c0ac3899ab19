"""Trying a stored rule on new patients, from the page."""

from playwright.sync_api import expect

from service.example.generate import stress_trial
from tests.app.web.steps import error_at, fill, fits_width, press
from tests.support.api import new_name, post_import


def test_a_rule_is_judged_on_a_file_with_a_renamed_column(visit, live_server, example_model):
    name = new_name()
    old, new = (post_import(live_server.client, example_model, name).json() for _ in range(2))
    page = visit(f"{live_server.url}/#evaluate/{name}")
    form, result = page.locator("#evaluate-form"), page.get_by_role("article", name="Evaluation")
    expect(form.get_by_label("Rule to evaluate")).to_have_value(new["id"])
    press(page, "Evaluate")
    expect(error_at(form, "file")).to_have_text("Choose a file.")

    data = stress_trial(700, seed=9).rename(columns={"dass_6w": "score"})
    data = data.assign(ward=["<img src=x onerror=alert(1)>", "west"] * 350)
    file = {"name": "new.csv", "mimeType": "text/csv", "buffer": data.to_csv().encode()}
    form.get_by_label("File of new patients").set_input_files(file)
    expect(form.locator("#cohort-status")).to_contain_text("700 rows")
    press(page, "Evaluate")
    expect(error_at(form, "columns")).to_contain_text("dass_6w")

    fill(
        form, {"dass_6w": "score", "Compare with": old["id"], "Also judge each group of": ["ward"]}
    )
    press(page, "Evaluate")
    expect(result).to_contain_text(f"{name}:2 on 700 patients")
    (stored,) = live_server.client.get(f"/models/{name}/evaluations").json()["evaluations"]
    for words in (stored["summary"], stored["against"]["summary"], "RATE", "<img src=x"):
        expect(result).to_contain_text(words)
    page.set_viewport_size({"width": 360, "height": 700})
    assert fits_width(page)

    page.reload()
    page.get_by_role("region", name="Stored evaluations").get_by_role("button").click()
    expect(result).to_contain_text(stored["summary"])
