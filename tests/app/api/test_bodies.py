import json
import socket

import pytest

from service.example import EXAMPLE_PATIENT, example_path
from tests.support.api import ASYNC, post_fit, problem, quick_spec
from tests.support.processes import PATIENCE

JSON_ROUTES = ["/fit", "/recommend", "/recommend/batch", "/models/import"]
FORM = {"Content-Type": "multipart/form-data; boundary=b"}
FILE_PART = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n'
SMALL = example_path("small").read_bytes()


@pytest.mark.parametrize("route", JSON_ROUTES)
def test_malformed_json_is_a_problem(client, route):
    for body in (b"", b"{", b"{'a': 1}", b'{"a": "\xff"}', b'{"a": "\\ud800"}'):
        problem(client.post(route, content=body), 400, "invalid_json")
    problem(client.post(route, content=b"[" * 100_000), 422, "json_too_deep")
    assert client.post(route, content=b"[1]").status_code == 422


def test_a_value_given_twice_is_refused(client):
    body = json.dumps({"model": "stress", "patient": EXAMPLE_PATIENT})
    twice = client.post("/recommend", content=body.replace('"dass_0"', '"dass_0": 2, "dass_0"'))
    assert "dass_0" in problem(twice, 400, "invalid_json")["detail"]


@pytest.mark.parametrize("route", ["/fit", "/columns", "/recommend/batch"])
def test_a_malformed_form_is_a_problem(client, route):
    no_boundary = {"Content-Type": "multipart/form-data"}
    problem(client.post(route, content=b"x", headers=no_boundary), 400, "invalid_form")
    problem(client.post(route, content=b"not a form", headers=FORM), 400, "invalid_form")
    problem(client.post(route, content=FILE_PART + SMALL, headers=FORM), 400, "invalid_form")
    problem(client.post(route, files={"data": SMALL}), 422, "invalid_request")
    forgot_at = client.post(route, files={"file": (None, "trial.csv")})
    assert "file=@" in problem(forgot_at, 422, "invalid_request")["detail"]
    as_csv = client.post(route, content=SMALL, headers={"Content-Type": "text/csv"})
    problem(as_csv, 415, "unsupported_media_type")


def test_an_unknown_route_or_method_is_a_problem(client):
    for path in ("/absent", "/models/", "/static/absent.js"):
        problem(client.get(path), 404, "not_found")
    problem(client.get("/jobs/absent"), 404, "job_not_found")
    response = client.patch("/models/stress")
    problem(response, 405, "method_not_allowed")
    assert response.headers["allow"] == "DELETE, GET, HEAD"


def first_line_of_answer(server, route, headers, body=b""):
    """Send the start of a request that never ends. Only a refusal can answer it."""
    head = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
    with socket.create_connection(("127.0.0.1", server.port), PATIENCE) as connection:
        connection.sendall(
            f"POST {route} HTTP/1.1\r\nHost: localhost\r\n{head}\r\n".encode() + body
        )
        return connection.makefile("rb").readline()


def test_a_body_is_refused_as_soon_as_it_is_known_to_be_too_large(
    migrated_sqlite_url, start_server
):
    sizes = ("max_upload_bytes", "max_json_bytes", "max_model_bytes", "max_request_bytes")
    server = start_server(migrated_sqlite_url, "--fit-workers", 0, **dict.fromkeys(sizes, 1000))
    chunk = FILE_PART + b"x" * 1000
    requests = [(route, {}) for route in JSON_ROUTES] + [("/fit", FORM), ("/columns", FORM)]
    for route, headers in requests:
        declared = first_line_of_answer(server, route, headers | {"Content-Length": 10**12}, chunk)
        chunked = first_line_of_answer(
            server,
            route,
            headers | {"Transfer-Encoding": "chunked"},
            b"%x\r\n%b\r\n" % (len(chunk), chunk),
        )
        assert declared.startswith(b"HTTP/1.1 413"), route
        assert chunked.startswith(b"HTTP/1.1 413"), route
    refusal = problem(post_fit(server.client, headers=ASYNC), 413, "upload_too_large")
    assert "PDR_MAX_UPLOAD_BYTES" in refusal["detail"]


def test_a_chunked_body_within_the_limit_is_read(client):
    body = json.dumps({"model": "stress", "patient": EXAMPLE_PATIENT}).encode()
    assert client.post("/recommend", content=iter([body[:9], body[9:]])).status_code == 200


def test_the_settings_limit_batches_and_specs(local_app):
    client = local_app(max_batch_rows=2, max_request_bytes=100)
    body = {"model": "stress", "patients": [EXAMPLE_PATIENT] * 3}
    problem(client.post("/recommend/batch", json=body), 413, "batch_too_large")
    unparsed = client.post("/recommend/batch", content=b'{"patients": [' + b"{}," * 2000)
    problem(unparsed, 413, "batch_too_large")
    as_file = client.post("/recommend/batch", files={"file": SMALL}, data={"model": "stress"})
    problem(as_file, 413, "batch_too_large")
    spec = client.post("/fit", files={"file": SMALL, "spec": json.dumps(quick_spec()).encode()})
    assert problem(spec, 413, "upload_too_large")["errors"][0]["field"] == "spec"


def test_a_task_past_its_time_limit_is_stopped(local_app):
    client = local_app(task_timeout_seconds=1e-9)
    problem(client.post("/columns", files={"file": SMALL}), 422, "time_limit")
