"""What a user does on the page, by the labels that they see."""

import json

from playwright.sync_api import expect

from tests.support.api import new_name
from tests.support.processes import wait_for


def upload(page, frame, name="trial.csv"):
    file = {"name": name, "mimeType": "text/csv", "buffer": frame.to_csv(index=False).encode()}
    page.get_by_label("Drop a file here").set_input_files(file)
    expect(page.locator("#file-status")).to_contain_text("columns")


def field(scope, label):
    return scope.get_by_label(label, exact=True).filter(visible=True)


def fill(scope, values):
    """A list ticks boxes in the group with that label."""
    for label, value in values.items():
        if isinstance(value, list):
            for item in value:
                field(scope.get_by_role("group", name=label, exact=True), item).check()
        elif field(scope, label).evaluate("control => control.tagName") == "SELECT":
            field(scope, label).select_option(value)
        else:
            field(scope, label).fill(str(value))


def describe(page, spec):
    """Fill in what every fit needs."""
    fill(
        page,
        {
            "Outcome": spec["outcome"],
            "Kind of outcome": spec["family"],
            "Better for the patient": spec["better"],
            "Treatment": spec["treatment"],
            "Covariates": spec["covariates"],
        },
    )


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def fit(page):
    """Fit, and give the report that follows."""
    press(page, "Fit the rule")
    # `expect` would soon look only twice a second.
    ended = page.locator("iframe, #fit-card .problem:not(:empty), #fit-form .error")
    wait_for(ended.is_visible, "the fit to end")
    assert page.locator("#fit-card .problem").inner_text() == ""
    return page.frame_locator("iframe").locator("body")


def recommend(page, patient):
    fill(page.locator("#patient"), patient)
    press(page, "Recommend")
    expect(page.locator(".result")).to_be_visible()
    return page.locator(".result")


def error_at(page, name):
    return page.locator(f'[data-field="{name}"] > .error')


def fits_width(scope):
    return scope.locator("html").evaluate("root => root.scrollWidth <= root.clientWidth")


def store(server, trial):
    """Fit through the API, and give the model."""
    frame, spec = trial
    response = server.client.post(
        "/fit",
        files={"file": frame.to_csv(index=False).encode()},
        data={"spec": json.dumps({"name": new_name()} | spec)},
    )
    assert response.status_code == 201, response.text
    return response.json()
