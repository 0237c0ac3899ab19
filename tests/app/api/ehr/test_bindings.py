"""Publishing a model, and keeping what is published able to answer."""

import json
from functools import cache

from service import fit
from service.ehr.example import example_binding, example_bundle, example_call
from service.example import EXAMPLE_SMART_SPEC, example_path
from tests.support import trials
from tests.support.api import bearer, post_import, problem

AGE = {"source": "age"}
PRODUCTION = "/models/stress/aliases/production"


@cache
def model_on_x1():
    return trials.fitted(trials.trial(), covariates=["x1"])


def test_a_binding_is_set_read_listed_and_removed_on_the_record(database_url, store, serve):
    key = bearer(store.keys.create("ann", "analyst", "test"))
    client, binding = serve(), example_binding("stress:1")
    client.headers.update(key)
    assert client.put("/bindings/a", json=binding).status_code == 201
    replaced = client.put("/bindings/a", json=binding | {"title": "Étude"})
    assert (replaced.status_code, replaced.json()["binding"]["title"]) == (200, "Étude")
    assert client.get("/bindings/a").json() == replaced.json()
    assert client.put("/bindings/a", json=replaced.json()["binding"]).json() == replaced.json()
    page = client.get("/bindings?limit=1").json()
    assert (page["bindings"], page["total"]) == ([replaced.json()], 2)

    assert client.delete("/bindings/a").status_code == 204
    for gone in (
        client.get("/bindings/a"),
        client.delete("/bindings/a"),
        client.post("/cds-services/a", json=example_call()),
    ):
        problem(gone, 404, "binding_not_found")
    removal, change = client.get("/audit?limit=2").json()["events"]
    assert [(e["actor"], e["action"], e["subject"]) for e in (change, removal)] == [
        ("ann", "set_binding", "a"),
        ("ann", "remove_binding", "a"),
    ]
    assert json.loads(change["details"]["binding"]) == replaced.json()["binding"]


def test_a_refused_binding_names_its_field_and_leaves_the_published_one(serve):
    client, binding = serve(), example_binding("stress:1")
    before, sources = client.get("/bindings/stress").json(), binding["covariates"]
    no_unit = sources | {"mcs": sources["mcs"] | {"unit": None}}
    for change, code, field in (
        ({"covariates": {"age": AGE}}, "binding_mismatch", "covariates.dass_0"),
        ({"covariates": no_unit}, "invalid_binding", "covariates.mcs.unit"),
        ({"covariates": {"age": {"source": "guess"}}}, "invalid_binding", "covariates.age"),
        ({"tittle": "T"}, "invalid_binding", "tittle"),
        ({"min_benefit": "2"}, "invalid_binding", "min_benefit"),
    ):
        refusal = problem(client.put("/bindings/stress", json=binding | change), 422, code)
        assert field in [error["field"] for error in refusal["errors"]]
    assert client.put("/bindings/stress", json=example_binding("stress:9")).status_code == 404
    assert client.get("/bindings/stress").json() == before


def test_a_promotion_is_followed_unless_it_would_break_the_binding(database_url, serve):
    client, other_process = serve(), serve()
    post_import(client, model_on_x1(), "stress")
    refusal = problem(client.put(PRODUCTION, json={"version": 2}), 409, "binding_would_break")
    assert "'stress'" in refusal["detail"]
    assert "'x1'" in refusal["detail"]
    assert client.get("/models/stress@production").json()["version"] == 1

    binding = example_binding("stress@production")
    binding["covariates"]["x1"] = AGE
    assert client.put("/bindings/stress", json=binding).json()["unused"] == ["x1"]
    assert client.put(PRODUCTION, json={"version": 2}).status_code == 200
    card = other_process.post("/cds-services/stress", json=example_call()).json()["cards"][0]
    assert "version 2" in card["detail"]


def test_what_a_binding_names_cannot_be_taken_away(database_url, serve):
    client = serve()
    problem(client.delete(PRODUCTION), 409, "binding_would_break")
    client.put("/bindings/stress", json=example_binding("stress:1"))
    assert client.delete(PRODUCTION).status_code == 204
    problem(client.delete("/models/stress:1"), 409, "binding_would_break")
    client.delete("/bindings/stress")
    assert client.delete("/models/stress:1").status_code == 204


def test_a_model_with_stages_is_bound_at_one_of_them(store, serve):
    store.models.add(fit(example_path("smart"), EXAMPLE_SMART_SPEC | {"validation_folds": 0}), "t")
    client, binding = serve(), example_binding("stress-smart:1")
    problem(client.put("/bindings/smart", json=binding), 422, "stage_required")
    assert client.put("/bindings/smart", json=binding | {"stage": 1}).status_code == 201
    detail = client.post("/cds-services/smart", json=example_call()).json()["cards"][0]["detail"]
    assert "stage 1" in detail
    assert "best treatment at every later stage" in detail


def test_a_preview_gives_the_services_card_and_counts_nothing(serve):
    client, binding = serve(), example_binding("stress:1")

    def preview(bundle, **changes):
        return client.post("/cards/preview", json={"binding": binding | changes, "bundle": bundle})

    card = preview(example_bundle()).json()["cards"][0]
    child = preview(example_bundle(), applies_to=[AGE | {"max": 17}]).json()
    assert child == {"cards": [], "excluded": "The patient does not meet criterion 1 (age)."}
    problem(preview({"resourceType": "Bundle"}), 422, "invalid_fhir")
    problem(preview(example_bundle(), covariates={}), 422, "binding_mismatch")
    assert client.get("/cards/feedback").json() == {"counts": []}
    called = client.post("/cds-services/stress", json=example_call()).json()["cards"][0]
    assert (card["summary"], card["detail"]) == (called["summary"], called["detail"])
