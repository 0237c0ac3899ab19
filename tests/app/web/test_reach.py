"""The page with a key, a keyboard, a phone, a proxy and a closed network."""

import pytest
from playwright.sync_api import expect

from tests.app.report import trials
from tests.app.web.steps import (
    describe,
    field,
    fill,
    fit,
    fits_width,
    press,
    recommend,
    store,
    upload,
)
from tests.support.api import new_name


@pytest.mark.parametrize("path", ["/", "/docs"])
def test_a_page_has_a_strict_policy_and_is_not_in_the_api(live_server, path):
    policy = live_server.client.get(path).headers["content-security-policy"]
    assert "default-src 'none'; script-src 'self';" in policy
    assert "unsafe" not in policy
    assert path not in live_server.client.get("/openapi.json").json()["paths"]


def test_only_the_examples_are_served_as_examples(live_server):
    assert live_server.client.get("/static/example/generate.py").status_code == 404


def test_keys(start_server, open_store, migrated_sqlite_url, visit):
    keys = open_store(migrated_sqlite_url).keys
    analyst, clinician = (keys.create(role, role, "test") for role in ("analyst", "clinician"))
    page = visit(f"{start_server(migrated_sqlite_url).url}/")

    def give(key):
        field(page, "API key").fill(key)
        page.keyboard.press("Enter")

    press(page, "one stage")
    give("wrong")
    expect(page.get_by_role("dialog")).to_contain_text("unknown or revoked")
    give(clinician)
    expect(page.get_by_role("dialog")).to_contain_text("needs an analyst's key")
    give(analyst)
    expect(page.locator("#curl")).to_contain_text("Bearer $PDR_KEY")
    expect(fit(page)).to_contain_text("The rule")
    assert analyst not in page.content() + page.url + page.evaluate("JSON.stringify(localStorage)")

    press(page, "Forget key")
    page.get_by_role("dialog").get_by_role("button", name="Cancel").click()
    expect(page.locator("#report-view .problem")).to_contain_text("Send a key")
    page.get_by_role("link", name="Recommend").click()
    give(clinician)
    expect(page.locator("#about-model")).to_contain_text("About this rule")
    page.reload()
    expect(page.locator("#about-model")).to_contain_text("About this rule")


def test_both_journeys_by_keyboard_alone(visit, live_server):
    page = visit(f"{live_server.url}/")

    def use(target, keys):
        expect(target).to_be_visible()
        for _ in range(60):
            if target.evaluate("control => control === document.activeElement"):
                return page.keyboard.type(keys)
            page.keyboard.press("Tab")
        return pytest.fail(f"Tab does not reach {target}.")

    with page.expect_file_chooser() as chooser:
        use(page.get_by_label("Drop a file here"), " ")
    content = trials.linear()[0].to_csv(index=False).encode()
    chooser.value.set_files({"name": "trial.csv", "mimeType": "text/csv", "buffer": content})
    for label, keys in (
        ("Outcome", "y"),
        ("Kind of outcome", "cc"),
        ("Better for the patient", "h"),
        ("Treatment", "a"),
        ("x", " "),
        ("Model name", f"{new_name()}\n"),
    ):
        use(field(page, label), keys)
    use(page.get_by_role("link", name="Recommend for a patient"), "\n")
    use(field(page, "x"), "1.5\n")
    expect(page.locator(".result h2")).to_have_text("drug")


def test_hostile_labels_on_a_phone(visit, live_server):
    frame, spec = trials.hostile()
    page = visit(f"{live_server.url}/")
    page.set_viewport_size({"width": 340, "height": 700})
    upload(page, frame)
    describe(page, spec)
    fill(page, {"Control arm": trials.SCRIPT})
    assert fits_width(page)

    expect(fit(page)).to_contain_text(trials.IMAGE)
    assert fits_width(page)
    assert fits_width(page.frame_locator("iframe"))

    page.get_by_role("link", name="Recommend for a patient").click()
    result = recommend(page, {trials.SCRIPT: 1.5, trials.LONG: 55, trials.MATHS: trials.IMAGE})
    expect(result.get_by_role("heading", level=2)).to_have_text(trials.MATHS)
    expect(result).to_contain_text(f"{trials.MATHS}: {trials.IMAGE}")
    assert fits_width(page)

    page.get_by_role("link", name="Models").click()
    expect(page.locator("#model-list")).to_contain_text(trials.SCRIPT)
    assert fits_width(page)
    assert page.locator("main img, main script").count() == 0


def test_the_report_stands_alone(visit, live_server):
    page = visit(f"{live_server.url}/models/stress/report")
    expect(page.locator(".verdict").first).to_have_css("border-left-width", "4px")
    assert page.pdf().startswith(b"%PDF")


def test_the_page_and_the_explorer_work_behind_a_prefix(visit, live_server):
    model, prefix, sent = store(live_server, trials.linear()), f"{live_server.url}/clinic/", []
    page = visit(f"{live_server.url}/health")

    def proxy(route):
        sent.append(route.request.url)
        route.continue_(url=route.request.url.replace(prefix, f"{live_server.url}/"))

    page.route("**/*", proxy)
    page.goto(f"{prefix}#report/{model['id']}")
    page.get_by_role("link", name="Recommend for a patient").click()
    recommend(page, {"x": 1})

    page.get_by_role("link", name="API").click()
    page.locator(".opblock-summary", has_text="/health").click()
    press(page, "Try it out")
    press(page, "Execute")
    expect(page.locator(".live-responses-table .response .response-col_status")).to_have_text("200")
    assert f"{prefix}health" in sent
    assert all(url.startswith(prefix) for url in sent)
