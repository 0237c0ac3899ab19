"""Requests that many tests make. The data are the synthetic example's."""

import json
import uuid

from service.example import EXAMPLE_PATIENT, EXAMPLE_SPEC, example_path
from tests.support.processes import wait_for

ASYNC = {"Prefer": "respond-async"}


def new_name():
    return f"model-{uuid.uuid4().hex[:8]}"


def bearer(secret):
    return {"Authorization": f"Bearer {secret}"}


def quick_spec(**changes):
    return {**EXAMPLE_SPEC, "name": new_name(), "validation_folds": 0, **changes}


def post_fit(client, data=None, headers=None, **changes):
    """Fit the small example, or `data`, under a new name unless one is given."""
    return client.post(
        "/fit",
        files={"file": ("trial.csv", example_path("small").read_bytes() if data is None else data)},
        data={"spec": json.dumps(quick_spec(**changes))},
        headers=headers,
    )


def post_endless_fit(client, headers=None):
    """A fit that keeps every core busy for far longer than any test lets it run."""
    header, _, rows = example_path("large").read_bytes().partition(b"\n")
    return post_fit(
        client, header + b"\n" + rows * 30, headers, bootstrap=2000, independent_rows=True
    )


def post_recommend(client, model, headers=None, **fields):
    body = {"model": model, "patient": EXAMPLE_PATIENT, **fields}
    return client.post("/recommend", json=body, headers=headers)


def post_import(client, model, name, headers=None):
    document = model.model_dump(mode="json") | {"name": name}
    return client.post("/models/import", json=document, headers=headers)


def job_when(client, job_id, *statuses):
    def reached():
        job = client.get(f"/jobs/{job_id}").json()
        assert job["status"] in (*statuses, "queued", "running"), job
        return job if job["status"] in statuses else None

    return wait_for(reached, f"the job to be {' or '.join(statuses)}")


def problem(response, status, code):
    """Check that the response is this problem, and give its body."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    body = response.json()
    assert (body["status"], body["code"]) == (status, code), body
    return body
