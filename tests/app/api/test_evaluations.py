import json

import pytest

from service.example.generate import stress_trial
from tests.support.api import ASYNC, job_when, new_name, post_import, problem

COHORT = stress_trial(700, seed=9)
CSV = COHORT.to_csv(index=False).encode()


def post(client, ref, data=CSV, headers=None, **fields):
    path = f"/models/{ref}/evaluate"
    return client.post(path, files={"file": ("new.csv", data)}, data=fields, headers=headers)


def test_an_evaluation_is_stored_listed_audited_and_reported(client, name, example_model):
    post_import(client, example_model, name)
    data = COHORT.rename(columns={"age": "years"}).assign(ward=["<b>east</b>", "west"] * 350)
    response = post(
        client,
        f"{name}:2",
        data.to_csv(index=False).encode(),
        spec=json.dumps({"columns": {"age": "years"}}),
        against=f"{name}:1",
        by=["sex", "ward"],
    )
    assert response.status_code == 201, response.text
    found = response.json()
    assert found["fixed"].keys() == example_model.validation.fixed.keys()
    assert (found["n_used"], list(found["by"])) == (700, ["sex", "ward"])
    assert (found["model"]["version"], found["against"]["model"]["version"]) == (2, 1)
    assert client.get(response.headers["location"]).json() == found

    page = client.get(f"/models/{name}/evaluations").json()
    assert [(each["id"], each["gain"]) for each in page["evaluations"]] == [
        (found["id"], found["gain"])
    ]
    assert client.get(f"/models/{name}:1/evaluations").json()["total"] == 0
    problem(client.get(f"/models/{name}:1/evaluations/{found['id']}"), 404, "evaluation_not_found")
    events = client.get("/audit").json()["events"]
    (event,) = (e for e in events if e["details"].get("evaluation") == found["id"])
    assert (event["action"], event["subject"]) == ("evaluate", f"{name}:2")

    report = client.get(f"/models/{name}/report").text
    assert found["id"] in report
    assert ("&lt;b&gt;east" in report, "<b>east" in report) == (True, False)

    client.delete(f"/models/{name}:2")
    problem(post(client, f"{name}:2"), 410, "model_retired")
    assert client.get(f"/models/{name}:2/evaluations").json()["total"] == 1


@pytest.mark.parametrize("copies", [1, 12])
def test_rows_give_what_a_file_gives(client, name, copies):
    """The larger body is too big to be checked in the API's own process."""
    data = stress_trial(700 * copies, seed=9)
    body = {"rows": data.to_dict("records"), "by": "sex", "spec": {"missing_values": [-99]}}
    as_rows = client.post(f"/models/{name}/evaluate", json=body).json()
    as_file = post(client, name, data.to_csv(index=False).encode(), by="sex").json()
    assert as_rows["value"]["ci"] == pytest.approx(as_file["value"]["ci"])
    assert as_rows["by"]["sex"].keys() == {"female", "male"}


def test_it_is_a_job_that_a_retry_does_not_repeat(client, name):
    headers = ASYNC | {"Idempotency-Key": new_name()}
    first, again = (post(client, name, headers=headers) for _ in range(2))
    assert (first.status_code, first.json()["id"]) == (202, again.json()["id"])
    job = job_when(client, first.json()["id"], "succeeded")
    (listed,) = client.get(f"/models/{name}/evaluations").json()["evaluations"]
    assert (job["kind"], job["result"]) == ("evaluation", listed["id"])


def test_a_refusal_names_its_cause_and_stores_nothing(client, name):
    problem(post(client, new_name()), 404, "model_not_found")
    problem(post(client, name, against=new_name()), 404, "model_not_found")
    assert (
        "`columns`"
        in problem(post(client, name, spec='{"colums": {}}'), 422, "invalid_spec")["detail"]
    )
    problem(post(client, name, by="ward"), 422, "column_not_found")
    problem(post(client, name, COHORT.head(20).to_csv().encode()), 422, "too_few_rows")
    assert client.get(f"/models/{name}/evaluations").json()["total"] == 0
