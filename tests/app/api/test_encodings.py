"""Compressed bodies, and files that are sent as plain fields."""

import gzip
import json
import zlib

import pytest

from service.example import EXAMPLE_PATIENT, example_path
from tests.support.api import post_fit, problem, quick_spec

TRIAL = example_path("large").read_bytes()
GZIP = {"Content-Encoding": "gzip"}
BODY = json.dumps({"model": "stress", "patient": EXAMPLE_PATIENT}).encode()


@pytest.mark.parametrize(
    ("coding", "body"),
    [
        ("gzip", gzip.compress(BODY)),
        ("identity, GZIP", gzip.compress(BODY[:9]) + gzip.compress(BODY[9:])),
        ("deflate", zlib.compress(BODY)),
        ("UTF-8", BODY),
    ],
)
def test_a_compressed_body_is_unpacked(client, coding, body):
    response = client.post("/recommend", content=body, headers={"Content-Encoding": coding})
    assert response.status_code == 200


def test_a_large_file_may_be_a_plain_field_or_in_a_compressed_form(client):
    header, *lines = TRIAL.splitlines()
    data = b"\n".join([header + b",note", *(line + b"," + b"x" * 2500 for line in lines)])
    spec = {"spec": json.dumps(quick_spec())}
    form = client.build_request("POST", "/fit", files={"file": (None, data)}, data=spec)
    body, labelled = form.read(), {"Content-Type": form.headers["content-type"]}
    answers = [
        post_fit(client, data),
        client.post("/fit", content=body, headers=labelled),
        client.post("/fit", content=gzip.compress(body), headers=labelled | GZIP),
    ]
    assert len({answer.json()["data_hash"] for answer in answers}) == 1


@pytest.mark.parametrize("route", ["/fit", "/recommend", "/recommend/batch", "/models/import"])
def test_a_body_that_cannot_be_unpacked_is_refused_for_its_true_cause(client, route):
    packed = gzip.compress(BODY)
    for body, cause in ((packed[:-4], "cut short"), (BODY, "never compressed")):
        refusal = problem(client.post(route, content=body, headers=GZIP), 400, "invalid_encoding")
        assert cause in refusal["detail"]
    brotli = client.post(route, content=packed, headers={"Content-Encoding": "br"})
    problem(brotli, 415, "unsupported_encoding")
    assert "Content-Encoding: gzip" in client.post(route, content=packed).json()["detail"]


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"data": {"file": TRIAL.decode(), "spec": "{}"}}, "URL-encoded"),
        ({"content": TRIAL}, "a file, not JSON"),
        ({"files": {"file": TRIAL}, "headers": {"Content-Type": "application/json"}}, "is a form"),
        ({"content": b'\xef\xbb\xbf {"a", 1}'}, "not valid JSON"),
    ],
)
def test_a_file_that_is_sent_as_json_is_refused_for_its_true_cause(client, request_, cause):
    assert cause in problem(client.post("/fit", **request_), 400, "invalid_json")["detail"]


def test_the_limits_hold_for_what_is_unpacked(local_app):
    client, packed = local_app(max_json_bytes=50_000), gzip.compress(b" " * 10**7)
    for route in ("/recommend", "/fit"):
        problem(client.post(route, content=packed, headers=GZIP), 413, "upload_too_large")
