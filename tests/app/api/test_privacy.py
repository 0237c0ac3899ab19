import csv
import io
import json
from pathlib import Path

from app.logs import configure_logging
from app.roles import requires
from service.example import EXAMPLE_PATIENT, EXAMPLE_SPEC, example_path
from tests.support.api import post_fit, post_recommend, problem
from tests.support.processes import wait_for

SECRET = "Jane-Roe-4711"


def trial_with_secret(column):
    rows = list(csv.DictReader(io.StringIO(example_path("small").read_text(encoding="utf-8"))))
    rows[3][column] = SECRET
    file = io.StringIO()
    writer = csv.DictWriter(file, list(rows[3]))
    writer.writeheader()
    writer.writerows(rows)
    return file.getvalue().encode()


def test_patient_values_reach_the_caller_and_nowhere_else(live_server, example_model):
    client, variable = live_server.client, example_model.tailoring_variables[0]
    patient = EXAMPLE_PATIENT | {variable: SECRET}
    batch = {"model": "stress", "patients": [patient] * 200}
    bad_file = {"file": (SECRET, trial_with_secret(variable))}
    for quoting in (
        post_fit(client, trial_with_secret(EXAMPLE_SPEC["outcome"])),
        post_recommend(client, "stress", patient=patient),
        post_recommend(client, SECRET),
        client.post("/recommend/batch", json=batch),
        client.post("/recommend/batch", files=bad_file, data={"model": "stress"}),
        client.post("/columns", files=bad_file),
        client.get(f"/models/{SECRET}?name={SECRET}"),
    ):
        assert SECRET in quoting.text
    client.get(f"/{SECRET}")
    client.post("/recommend", content=f'{{"patient": {SECRET}')
    assert post_fit(client, trial_with_secret("note")).status_code == 201

    assert SECRET not in live_server.log() + client.get("/metrics").text
    folder = Path(live_server.database_url.removeprefix("sqlite:///")).parent
    wait_for(
        lambda: all(SECRET.encode() not in file.read_bytes() for file in folder.glob("pdr.db*")),
        "the database's files to be scrubbed",
    )


def test_a_fault_is_logged_by_its_place_without_its_message(local_app, capfd):
    @requires("anyone")
    def faulty():
        raise ValueError(SECRET)

    client = local_app()
    client.app.add_api_route("/faulty", faulty)
    configure_logging("info")
    response = client.get("/faulty")
    problem(response, 500, "internal_error")
    log = capfd.readouterr().err
    assert SECRET not in log + response.text
    line = json.loads(log.splitlines()[0])
    assert (line["exception"], line["request_id"]) == (
        "ValueError",
        response.headers["x-request-id"],
    )
    assert line["traceback"][-1].endswith("in faulty")


def test_a_request_id_that_is_not_plain_is_replaced(client):
    given = 'a","key":"admin'
    assert client.get("/health", headers={"X-Request-ID": given}).headers["x-request-id"].isalnum()
