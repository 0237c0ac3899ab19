import csv
import io
import json

import pytest

from service.example import EXAMPLE_PATIENT, EXAMPLE_SMART_SPEC, example_path
from service.scoring import Scorer
from tests.support.api import new_name, post_recommend, problem


def audit_lines(server, name):
    return [line for line in server.events("recommendation") if line["model"] == name]


def without(answer, *keys):
    return {key: value for key, value in answer.items() if key not in keys}


def test_the_answer_is_the_scorers_with_an_id_and_an_audit_line(live_server, name, example_model):
    response = post_recommend(live_server.client, name, {"X-Request-ID": "visit-7"})
    answer = response.json()
    expected = json.loads(json.dumps(Scorer(example_model).recommend(EXAMPLE_PATIENT)))
    assert without(answer, "id", "model") == without(expected, "model")
    assert response.headers["x-request-id"] == "visit-7"
    (line,) = audit_lines(live_server, name)
    assert without(line, "time") == {
        "level": "info",
        "event": "recommendation",
        "request_id": "visit-7",
        "key": "(no key)",
        "model": name,
        "version": 1,
        "model_id": answer["model"]["id"],
        "stage": None,
        "id": answer["id"],
        "arm": answer["recommended"],
    }


@pytest.mark.parametrize("value", ["null", "NaN", "Infinity", "1e999", "[]", '"high"'])
def test_an_unusable_tailoring_value_is_refused_by_name(live_server, name, example_model, value):
    variable = next(
        v.name
        for v in example_model.variables
        if v.kind == "number" and v.name in example_model.tailoring_variables
    )
    body = json.dumps({"model": name, "patient": EXAMPLE_PATIENT | {variable: "?"}})
    response = live_server.client.post("/recommend", content=body.replace('"?"', value))
    assert response.status_code == 422
    assert response.json()["errors"][0]["field"] == variable
    assert audit_lines(live_server, name) == []


def test_allowed_arms_reach_every_way_of_scoring(client, example_model):
    for arm in example_model.arms:
        assert post_recommend(client, "stress", allowed_arms=[arm]).json()["recommended"] == arm
        body = {"model": "stress", "patients": [EXAMPLE_PATIENT], "allowed_arms": [arm]}
        assert client.post("/recommend/batch", json=body).json()["results"][0]["recommended"] == arm
        for given in (arm, json.dumps([arm])):
            scored = client.post(
                "/recommend/batch",
                files={"file": example_path("small").read_bytes()},
                data={"model": "stress", "allowed_arms": given},
            )
            assert {row["recommended"] for row in csv.DictReader(io.StringIO(scored.text))} == {arm}


@pytest.mark.parametrize("size", [3, 2500], ids=["scored in place", "scored by a child"])
def test_a_batch_keeps_its_order_and_logs_each_patient(live_server, name, size):
    patients = [EXAMPLE_PATIENT] * (size - 2) + [{}, EXAMPLE_PATIENT]
    body = live_server.client.post("/recommend/batch", json={"model": name, "patients": patients})
    results = body.json()["results"]
    assert (body.json()["model"]["name"], len(results)) == (name, size)
    assert results.pop(-2)["error"]["errors"][0]["row"] == size - 1
    logged = [(line["id"], line["arm"]) for line in audit_lines(live_server, name)]
    assert logged == [(result["id"], result["recommended"]) for result in results]
    assert len(set(logged)) == size - 1
    single = post_recommend(live_server.client, name).json()
    assert without(results[-1], "id") == without(single, "id")


def test_a_batch_for_an_unknown_model_is_refused_whatever_its_size(client):
    for size in (0, 5000):
        body = {"model": "absent", "patients": [EXAMPLE_PATIENT] * size}
        problem(client.post("/recommend/batch", json=body), 404, "model_not_found")
    assert client.post("/recommend/batch", json=body | {"model": "stress"}).status_code == 200


def test_a_file_is_answered_with_csv_and_an_id_for_each_scored_row(live_server, name):
    notes = ['said "no"\r\nthen yes', "no values", "plain"]
    file = io.StringIO()
    writer = csv.DictWriter(file, ["note", *EXAMPLE_PATIENT])
    writer.writeheader()
    for note, patient in zip(notes, [EXAMPLE_PATIENT, {}, EXAMPLE_PATIENT], strict=True):
        writer.writerow({"note": note, **patient})
    response = live_server.client.post(
        "/recommend/batch", files={"file": file.getvalue().encode()}, data={"model": name}
    )
    assert response.headers["content-type"] == "text/csv; charset=utf-8"
    rows = list(csv.DictReader(io.StringIO(response.text, newline="")))
    assert [row["note"] for row in rows] == notes
    failed = rows.pop(1)
    assert failed["error"] and not failed["recommendation_id"]
    assert [(line["id"], line["arm"]) for line in audit_lines(live_server, name)] == [
        (row["recommendation_id"], row["recommended"]) for row in rows
    ]


def test_a_model_with_stages_needs_a_stage(live_server):
    client, data = live_server.client, example_path("smart").read_bytes()
    spec = EXAMPLE_SMART_SPEC | {"name": new_name(), "validation_folds": 0}
    name = client.post("/fit", files={"file": data}, data={"spec": json.dumps(spec)}).json()["name"]
    problem(post_recommend(client, name), 422, "stage_required")
    problem(client.get(f"/models/{name}/schema?stage=3"), 422, "unknown_stage")
    required = client.get(f"/models/{name}/schema?stage=2").json()["required"]
    rows = csv.DictReader(io.StringIO(data.decode()))
    patient = next(row for row in rows if all(row[column] for column in required))
    assert post_recommend(client, name, patient=patient, stage=2).json()["stage"] == 2
    scored = client.post("/recommend/batch", files={"file": data}, data={"model": name, "stage": 1})
    assert scored.status_code == 200
    assert [line["stage"] for line in audit_lines(live_server, name)[:2]] == [2, 1]
