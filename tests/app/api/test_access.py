import re

import pytest
from starlette.testclient import TestClient

from app.api.application import create_app
from app.api.context import Context
from app.api.routes.recommend import recommend
from app.roles import least_role
from app.settings import Settings
from models_store.keys import digest
from tests.support.api import bearer, post_import, post_recommend, problem
from tests.support.processes import wait_for

# Written out here, apart from the app's own rules. A route that is missing fails the test.
LEAST_ROLE = {
    "GET /health": "anyone",
    "GET /ready": "anyone",
    "POST /recommend": "clinician",
    "POST /recommend/batch": "clinician",
    "GET /models": "clinician",
    "GET /models/{ref}": "clinician",
    "GET /models/{ref}/schema": "clinician",
    "GET /models/{ref}/report": "clinician",
    "GET /models/{ref}/export": "clinician",
    "GET /models/{ref}/evaluations": "clinician",
    "GET /models/{ref}/evaluations/{evaluation_id}": "clinician",
    "GET /metrics": "clinician",
    "POST /fit": "analyst",
    "POST /pool": "analyst",
    "POST /models/{ref}/evaluate": "analyst",
    "POST /question": "analyst",
    "POST /columns": "analyst",
    "GET /jobs/{job_id}": "analyst",
    "DELETE /jobs/{job_id}": "analyst",
    "POST /models/import": "analyst",
    "DELETE /models/{ref}": "analyst",
    "PUT /models/{name}/aliases/{alias}": "analyst",
    "DELETE /models/{name}/aliases/{alias}": "analyst",
    "GET /audit": "analyst",
    "GET /bindings": "analyst",
    "GET /bindings/{id}": "analyst",
    "PUT /bindings/{id}": "analyst",
    "DELETE /bindings/{id}": "analyst",
    "GET /value-sets": "analyst",
    "GET /value-sets/{id}": "analyst",
    "PUT /value-sets/{id}": "analyst",
    "DELETE /value-sets/{id}": "analyst",
    "POST /cards/preview": "analyst",
    "GET /cards/feedback": "analyst",
    "GET /cds-services": "health_record",
    "POST /cds-services/{id}": "health_record",
    "POST /cds-services/{id}/feedback": "health_record",
}
REFUSALS = {
    "anyone": {},
    "health_record": {"none": 401, "unknown": 401, "revoked": 401},
    "clinician": {"none": 401, "unknown": 401, "revoked": 401},
    "analyst": {"none": 401, "unknown": 401, "revoked": 401, "clinician": 403},
}


def test_every_route_against_every_role(store, local_app):
    callers = {
        "none": {},
        "unknown": bearer("pdr_unknown"),
        "revoked": bearer(store.keys.create("old", "analyst", "test")),
        "clinician": bearer(store.keys.create("ward", "clinician", "test")),
        "analyst": bearer(store.keys.create("ann", "analyst", "test")),
    }
    store.keys.revoke("old", "test")
    client = local_app()
    operations = {
        f"{method.upper()} {path}": operation
        for path, methods in client.get("/openapi.json").json()["paths"].items()
        for method, operation in methods.items()
    }
    assert set(operations) == set(LEAST_ROLE)
    for route, role in LEAST_ROLE.items():
        method, path = re.sub(r"{\w+}", "absent", route).split()
        answers = {who: client.request(method, path, headers=key) for who, key in callers.items()}
        refusals = {who: a.status_code for who, a in answers.items() if a.status_code in (401, 403)}
        assert refusals == REFUSALS[role], route
        assert all(str(a.status_code) in operations[route]["responses"] for a in answers.values())
        assert operations[route].get("x-least-role", "anyone") == role


def test_every_route_and_mount_states_a_role(store, local_app):
    assert [route for route in local_app().app.routes if least_role(route) is None] == []


@pytest.mark.parametrize("keyed", [False, True])
def test_a_route_that_states_no_role_is_closed_to_everyone(store, local_app, keyed):
    analyst = bearer(store.keys.create("ann", "analyst", "test")) if keyed else {}
    client = local_app()
    client.app.add_api_route("/models/{ref}/rows", lambda ref: [])
    problem(client.get("/models/stress/rows", headers=analyst), 403, "route_closed")


def test_the_fast_path_is_closed_if_its_route_states_no_role(store, local_app, monkeypatch):
    monkeypatch.delattr(recommend, "pdr_least_role")
    problem(post_recommend(local_app(), "stress"), 403, "route_closed")


def test_the_pages_are_open_and_carry_a_policy(store, local_app):
    store.keys.create("ann", "analyst", "test")
    client = local_app()
    for path in ("/", "/docs", "/openapi.json"):
        response = client.get(path, headers={"Host": "pdr.example.org"})
        assert response.status_code == 200
        assert "default-src 'none'" in response.headers["content-security-policy"]


def test_the_first_key_closes_the_service_and_revoking_it_does_not_reopen_it(store, local_app):
    client = local_app()
    assert post_recommend(client, "stress").status_code == 200
    key = bearer(store.keys.create("ann", "analyst", "test"))
    wait_for(lambda: post_recommend(client, "stress").status_code == 401, "the service to close")
    assert post_recommend(client, "stress", key).status_code == 200
    store.keys.revoke("ann", "test")
    wait_for(lambda: post_recommend(client, "stress", key).status_code == 401, "the revocation")
    refusal = post_recommend(client, "stress")
    problem(refusal, 401, "key_required")
    assert refusal.headers["www-authenticate"] == "Bearer"


def test_an_idle_process_learns_of_a_revocation(store, sqlite_url):
    """Or a later outage of the database would leave it with the key still valid."""
    secret = store.keys.create("ann", "analyst", "test")
    context = Context(Settings(database_url=sqlite_url))
    with TestClient(create_app(context)):
        store.keys.revoke("ann", "test")
        wait_for(lambda: context.catalog.snapshot.keys[digest(secret)].revoked_at, "the revocation")


def test_changes_are_recorded_under_the_name_of_the_key(store, local_app, example_model):
    key = bearer(store.keys.create("ann", "analyst", "test"))
    client = local_app()
    post_import(client, example_model, "stress", key)
    client.put("/models/stress/aliases/production", json={"version": 2}, headers=key)
    client.delete("/models/stress:1", headers=key)
    events = client.get("/audit?limit=3", headers=key).json()["events"]
    assert [(event["actor"], event["action"]) for event in events] == [
        ("ann", "retire"),
        ("ann", "set_alias"),
        ("ann", "import"),
    ]


def test_with_no_keys_the_host_must_be_this_machine(client):
    for host in ("localhost", "LOCALHOST:8000", "127.0.0.1:1", "[::1]:8000"):
        assert client.get("/models", headers={"Host": host}).status_code == 200
    for host in ("site.example", "localhost.site.example", "127.0.0.1.example", "localhost:1@a.b"):
        problem(client.get("/models", headers={"Host": host}), 403, "host_not_allowed")


def test_with_no_keys_a_proxy_cannot_bring_in_another_machine(client):
    forwarded = client.get("/models", headers={"X-Forwarded-For": "192.0.2.7"})
    problem(forwarded, 403, "host_not_allowed")


@pytest.mark.parametrize("origin", ["https://site.example", "null", "http://127.0.0.1:1"])
def test_with_no_keys_another_site_cannot_drive_the_service(client, live_server, origin):
    problem(post_recommend(client, "stress", {"Origin": origin}), 403, "origin_not_allowed")
    assert post_recommend(client, "stress", {"Origin": live_server.url}).status_code == 200


def test_no_auth_opens_the_service_to_machines_but_not_to_sites_or_past_keys(store, local_app):
    client = local_app(client=("192.0.2.7", 1), no_auth=True)
    assert client.get("/models", headers={"Host": "pdr.example.org"}).status_code == 200
    problem(
        client.get("/models", headers={"Origin": "http://a.example"}), 403, "origin_not_allowed"
    )
    store.keys.create("ann", "analyst", "test")
    wait_for(lambda: client.get("/models").status_code == 401, "the service to close")


def test_cors_is_off_unless_configured(store, local_app):
    key = bearer(store.keys.create("ward", "clinician", "test"))
    origin = {"Origin": "https://app.example.org"}
    preflight = origin | {
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "authorization, content-type",
    }
    closed, opened = local_app(), local_app(cors_origins="https://app.example.org/, https://b.org")
    allow = "access-control-allow-origin"
    assert allow not in closed.options("/recommend", headers=preflight).headers
    assert allow not in post_recommend(closed, "stress", key | origin).headers
    assert opened.options("/recommend", headers=preflight).status_code == 200
    assert post_recommend(opened, "stress", key | origin).headers[allow] == origin["Origin"]
    stranger = opened.options("/recommend", headers=preflight | {"Origin": "https://c.org"})
    problem(stranger, 403, "origin_not_allowed")
    assert allow not in stranger.headers
