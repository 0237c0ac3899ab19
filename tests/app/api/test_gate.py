"""The gate calls `/recommend` itself, and checks, records and refuses as for any other route."""

import asyncio
import gzip
import json
import logging
from contextlib import closing

from app.api import catalog
from app.api.context import Context
from app.settings import Settings
from models_store.keys import digest
from service.example import EXAMPLE_PATIENT
from service.scoring import Scorer
from tests.support.api import bearer, post_recommend, problem

BODY = json.dumps({"model": "stress", "patient": EXAMPLE_PATIENT}).encode()
COUNT = 'count{method="POST",route="/recommend",status="%d"} 1.0'


def test_a_recommendation_has_its_audit_line_and_metrics(store, local_app, capfd):
    key = bearer(store.keys.create("ward", "clinician", "test"))
    client = local_app()
    answer = post_recommend(client, "stress", key | {"X-Request-ID": "r1"})
    assert list(answer.headers) == ["content-length", "content-type", "x-request-id"]
    (line,) = [json.loads(x) for x in capfd.readouterr().err.splitlines() if "recommendation" in x]
    assert (line["key"], line["request_id"], line["id"]) == ("ward", "r1", answer.json()["id"])
    metrics = client.get("/metrics", headers=key).text
    assert "pdr_recommendations_total 1.0" in metrics
    assert COUNT % 200 in metrics


def test_each_refusal_is_counted_once_under_the_route(local_app):
    client = local_app(max_request_bytes=1000)
    bodies = {
        400: b"{",
        422: BODY.replace(b"female", b"other"),
        404: BODY.replace(b"stress", b"nobody"),
        413: BODY + b" " * 1000,
    }
    for status, body in bodies.items():
        assert client.post("/recommend", content=body).status_code == status
        assert COUNT % status in client.get("/metrics").text
    for stranger in ({"Host": "example.org"}, {"Origin": "http://example.org"}):
        assert client.post("/recommend", content=BODY, headers=stranger).status_code == 403
    packed = {"content": gzip.compress(BODY), "headers": {"Content-Encoding": "gzip"}}
    assert client.post("/recommend", **packed).status_code == 200


def test_a_fault_in_scoring_is_logged_and_counted(local_app, monkeypatch, caplog):
    monkeypatch.setattr(Scorer, "recommend", lambda *_, **__: 1 / 0)
    client = local_app()
    problem(post_recommend(client, "stress"), 500, "internal_error")
    faults = [record for record in caplog.records if record.levelno == logging.ERROR]
    assert [(r.msg, r.fields["exception"]) for r in faults] == [
        ("request_failed", "ZeroDivisionError")
    ]
    assert COUNT % 500 in client.get("/metrics").text


def test_renewing_the_lease_does_not_hide_a_revocation(store, sqlite_url, monkeypatch):
    secret = store.keys.create("ward", "clinician", "test")
    monkeypatch.setattr(catalog, "LEASE_SECONDS", 0.4)

    async def after_steady_use(copy):
        await copy.refresh()
        store.keys.revoke("ward", "test")
        settled = asyncio.create_task(catalog.settle())
        while not settled.done():
            await copy.refresh()
            await asyncio.sleep(0.01)
        await copy.refresh()
        return copy.snapshot.keys[digest(secret)]

    with closing(Context(Settings(database_url=sqlite_url))) as context:
        assert asyncio.run(after_steady_use(context.catalog)).revoked_at
