import pytest

from tests.support.api import post_import, post_recommend, problem


def version_scored(client, ref):
    return post_recommend(client, ref).json()["model"]["version"]


def test_an_alias_stays_put_until_it_is_moved(client, name, example_model):
    alias = f"/models/{name}/aliases/production"
    assert client.put(alias, json={"version": 1}).json()["version"] == 1
    post_import(client, example_model, name)
    assert (version_scored(client, name), version_scored(client, f"{name}@production")) == (2, 1)
    client.put(alias, json={"version": 2})
    assert version_scored(client, f"{name}@production") == 2
    problem(client.put(alias, json={"version": 3}), 404, "model_not_found")
    problem(client.delete(f"/models/{name}:2"), 409, "model_in_use")
    assert client.delete(alias).status_code == 204
    problem(client.delete(alias), 404, "alias_not_found")
    problem(post_recommend(client, f"{name}@production"), 404, "model_not_found")


def test_a_retired_model_scores_nobody_but_can_still_be_exported(client, name):
    model = client.get(f"/models/{name}").json()
    assert client.delete(f"/models/{name}:1").status_code == 204
    for ref in (name, f"{name}:1", model["id"]):
        problem(post_recommend(client, ref), 410, "model_retired")
    assert client.get(f"/models/{name}:1/export").json() == model
    assert client.get(f"/models?name={name}").json()["models"][0]["retired"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_an_export_is_imported_as_the_next_version_and_scores_the_same(client, name, encoding):
    exported = client.get(f"/models/{name}/export")
    assert exported.headers["content-disposition"] == f'attachment; filename="{name}-1.json"'
    imported = client.post("/models/import", content=exported.text.encode(encoding))
    assert imported.status_code == 201
    copy = client.get(imported.headers["location"]).json()
    assert copy["id"] != exported.json()["id"]
    assert copy == exported.json() | {"id": copy["id"], "version": 2}
    first, second = (post_recommend(client, f"{name}:{v}").json() for v in (1, 2))
    assert first["arms"] == second["arms"]
    assert client.get("/models", params={"name": name}).json()["models"][0]["synthetic"]


def test_a_document_that_is_newer_or_broken_is_refused_and_not_stored(client, name):
    document = client.get(f"/models/{name}/export").json()
    for changes, code in (
        ({"format_version": document["format_version"] + 1}, "newer_format"),
        ({"covariance": []}, "invalid_model"),
        ({"name": 'a"\r\nb'}, "invalid_model"),
    ):
        problem(client.post("/models/import", json=document | changes), 422, code)
    assert client.get(f"/models?name={name}").json()["total"] == 1


def test_the_list_is_paged(client, name, example_model):
    post_import(client, example_model, name)
    page = client.get(f"/models?name={name}&limit=1&offset=1").json()
    assert (page["total"], page["limit"], page["offset"]) == (2, 1, 1)
    (model,) = page["models"]
    assert (model["version"], model["stages"], model["rule"]) == (1, 1, example_model.rule)
    assert problem(client.get("/models?limit=0"), 422, "invalid_request")["errors"] == [
        {
            "field": "limit",
            "row": None,
            "message": "`limit`: Input should be greater than or equal to 1.",
        }
    ]


def test_the_schema_asks_for_the_tailoring_variables(client, name, example_model):
    schema = client.get(f"/models/{name}/schema").json()
    assert schema["required"] == example_model.tailoring_variables


def test_the_report_is_a_page_that_may_run_no_script(client, name):
    response = client.get(f"/models/{name}/report")
    assert response.headers["content-type"] == "text/html; charset=utf-8"
    assert name in response.text
    (policy,) = response.headers.get_list("content-security-policy")
    assert "default-src 'none'" in policy and "script-src" not in policy
