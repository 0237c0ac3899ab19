import csv
import io
import json

import pytest

from service.example import EXAMPLE_SPEC, example_path
from tests.support.api import (
    ASYNC,
    job_when,
    new_name,
    post_fit,
    post_recommend,
    problem,
    quick_spec,
)

SMALL = example_path("small").read_bytes()


def rows_of(size):
    return list(csv.DictReader(io.StringIO(example_path(size).read_text(encoding="utf-8"))))


def versions(client, name):
    return [model["version"] for model in client.get(f"/models?name={name}").json()["models"]]


def test_each_fit_is_the_latest_version_at_once(client):
    name = new_name()
    for version in (1, 2):
        response = post_fit(client, name=name)
        assert response.status_code == 201
        model = response.json()
        assert (model["name"], model["version"]) == (name, version)
        assert post_recommend(client, name).json()["model"]["id"] == model["id"]
        assert client.get(response.headers["location"]).json() == model


@pytest.mark.parametrize("size", ["small", "large"])
def test_json_rows_give_the_model_that_the_file_gives(client, size):
    from_rows = client.post("/fit", json={"spec": quick_spec(), "rows": rows_of(size)}).json()
    from_file = post_fit(client, example_path(size).read_bytes()).json()
    assert from_rows["data_hash"] == from_file["data_hash"]
    assert from_rows["blip"] == from_file["blip"]


def test_the_spec_may_be_a_file_and_need_not_have_a_name(client):
    spec = "\ufeff" + json.dumps(quick_spec(name=None))
    response = client.post("/fit", files={"file": ("a", SMALL), "spec": ("b", spec.encode())})
    assert response.status_code == 201
    assert post_recommend(client, response.json()["name"]).status_code == 200


def test_an_upload_of_several_chunks_is_fitted_whole(client):
    header, *lines = SMALL.splitlines()
    padded = [header + b",note", *(line + b"," + b"x" * 2000 for line in lines * 50)]
    assert post_fit(client, b"\n".join(padded), independent_rows=True).json()["n_used"] == 2500


def test_a_job_is_followed_to_its_model(client):
    response = post_fit(client, headers={"Prefer": "wait=5, Respond-Async"})
    assert response.status_code == 202
    assert response.headers["location"] == f"/jobs/{response.json()['id']}"
    job = job_when(client, response.json()["id"], "succeeded")
    assert (job["progress"], "error" in job) == (1, False)
    assert post_recommend(client, job["model"]).status_code == 200
    problem(client.delete(f"/jobs/{job['id']}"), 409, "job_finished")


def test_a_failed_job_holds_the_problem_that_a_waiting_caller_gets(client):
    name = new_name()
    waited = post_fit(client, name=name, outcome="absent")
    queued = post_fit(client, headers=ASYNC, name=name, outcome="absent")
    assert waited.status_code == 422
    assert job_when(client, queued.json()["id"], "failed")["error"] == waited.json()
    assert versions(client, name) == []


def test_a_retry_with_an_idempotency_key_fits_nothing_new(client):
    name = new_name()
    key = {"Idempotency-Key": name}
    first, again = (post_fit(client, headers=key, name=name) for _ in range(2))
    assert (again.status_code, again.json()) == (201, first.json())
    assert post_fit(client, headers=key | ASYNC, name=name).json()["model"] == first.json()["id"]
    problem(post_fit(client, headers=key, name=name, seed=1), 422, "idempotency_key_reused")
    problem(post_fit(client, SMALL + b"\n", key, name=name), 422, "idempotency_key_reused")
    assert versions(client, name) == [1]


@pytest.mark.parametrize(
    ("changes", "code", "field", "words"),
    [
        ({"tailor": []}, "invalid_spec", "tailor", "Did you mean `tailoring`?"),
        ({"propensity": {"colum": "p"}}, "invalid_spec", "propensity.colum", "mean `column`?"),
        ({"propensity": {"probability": 2}}, "invalid_spec", "propensity.probability", "than 1"),
        ({"better": "up"}, "invalid_spec", "better", "'higher' or 'lower'"),
        ({"control": []}, "invalid_spec", "control", "string"),
        ({"name": "a/b"}, "invalid_spec", "name", "pattern"),
        ({"link": "logit"}, "unsupported_combination", "link", "takes the link log"),
        ({"covariates": [EXAMPLE_SPEC["outcome"]]}, "column_role_conflict", "covariates", "Remove"),
    ],
)
def test_a_bad_spec_is_refused_before_it_is_queued(client, changes, code, field, words):
    as_json = client.post("/fit", json={"spec": quick_spec(**changes), "rows": []}, headers=ASYNC)
    for response in (as_json, post_fit(client, headers=ASYNC, **changes)):
        body = problem(response, 422, code)
        assert body["errors"][0]["field"] == field
        assert words in body["detail"]


def test_a_bad_spec_in_a_large_body_is_refused_by_the_worker(client):
    response = client.post("/fit", json={"spec": quick_spec(tailor=[]), "rows": rows_of("large")})
    assert "Did you mean `tailoring`?" in problem(response, 422, "invalid_spec")["detail"]


def test_a_full_queue_says_when_to_retry_and_cancelling_makes_room(local_app):
    client = local_app(max_queued_jobs=1)
    job = post_fit(client, headers=ASYNC).json()
    refused = post_fit(client, headers=ASYNC)
    problem(refused, 429, "queue_full")
    assert int(refused.headers["retry-after"]) > 0
    assert 'pdr_jobs{status="queued"} 1.0' in client.get("/metrics").text
    assert client.delete(f"/jobs/{job['id']}").json()["status"] == "cancelled"
    assert post_fit(client, headers=ASYNC).status_code == 202


def test_a_caller_does_not_wait_for_ever_when_no_worker_runs(local_app, store):
    problem(post_fit(local_app(heartbeat_seconds=0.002)), 503, "no_worker")
    assert store.jobs.counts() == {"queued": 0, "running": 0}


def test_columns_describes_a_file(client):
    data = b"arm;dose\na;1,5\nb;\n"
    body = client.post("/columns", files={"file": data}, data={"decimal": ",", "sheet": ""}).json()
    assert body["n_rows"] == 2
    assert [(c["name"], c["kind"], c["missing"]) for c in body["columns"]] == [
        ("arm", "category", 0),
        ("dose", "number", 1),
    ]


def test_the_question_is_said_back_from_a_file_or_rows_and_nothing_is_stored(client):
    rows = [{"arm": i % 2, "x": i % 7, "dead": int(i % 4 == 1 or i % 10 == 0)} for i in range(20)]
    spec = {"outcome": "dead", "family": "binary", "better": "higher", "treatment": "arm"}
    spec |= {"covariates": ["x"], "name": "only-asked"}
    found = client.post("/question", json={"spec": spec, "rows": rows}).json()
    assert "20.0% on '0' (n = 10) and 50.0% on '1'" in found["question"]
    assert found["doubts"] == [found["warnings"][0]["code"]] == ["direction_doubtful"]
    form = {"spec": json.dumps(spec | {"acknowledged": found["doubts"]})}
    sent = client.post("/question", files={"file": json.dumps(rows).encode()}, data=form)
    assert sent.json() == found | {"doubts": []}
    problem(client.get("/models/only-asked"), 404, "model_not_found")
    wrong = {"spec": spec | {"outcome": "died"}, "rows": rows}
    problem(client.post("/question", json=wrong), 422, "column_not_found")
