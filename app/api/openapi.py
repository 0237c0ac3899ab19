"""The OpenAPI document.

Routes read their own bodies, to hold them to the limits, so FastAPI cannot see their schemas.
They declare them with `request_body`, and `install_openapi` fills them in.
"""

from collections.abc import Callable
from functools import cache
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI
from fastapi.routing import APIRoute
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema
from starlette.routing import Route

from app.api import examples
from app.api.responses import JSON
from app.problems import MEDIA_TYPE, Problem
from app.roles import least_role, requires
from service.model import MultiStageModel, SingleStageModel

ModelDocument = SingleStageModel | MultiStageModel
Json = dict[str, Any]

DESCRIPTION = """\
Learn a treatment rule from a trial with `POST /fit`, and apply it with `POST /recommend`.
The example of `/fit` makes the model `synthetic-example`, from synthetic data; send it before
the examples that name that model. This is decision support, not a validated medical device.
"""
FILE = {"type": "string", "format": "binary", "description": "The table, in any accepted format."}
REF = "#/components/schemas/{model}"

_body_schemas: list[type[BaseModel]] = [Problem]


def problems(*statuses: int) -> dict[int | str, Json]:
    return {status: _problem(status) for status in statuses}


def request_body(
    *json: type[BaseModel], example: Json | None = None, form: type[BaseModel] | None = None
) -> Json:
    """A route's `openapi_extra`. A form has a `file` beside the fields of `form`."""
    content: Json = {}
    if json:
        _body_schemas.extend(json)
        refs = [{"$ref": REF.format(model=schema.__name__)} for schema in json]
        content[JSON] = {"schema": refs[0] if len(refs) == 1 else {"anyOf": refs}}
        if example:
            content[JSON]["example"] = example
    if form:
        content["multipart/form-data"] = {"schema": _form_schema(form)}
    return {"requestBody": {"required": True, "content": content}}


def install_openapi(app: FastAPI, *, demo: bool) -> None:
    generate: Callable[[], Json] = app.openapi
    for route in app.routes:
        if isinstance(route, Route) and route.path == app.openapi_url:
            requires("anyone")(route.endpoint)
    app.openapi = cache(lambda: _complete(app, generate(), demo))  # type: ignore[method-assign]


def _problem(status: int) -> Json:
    schema = {"$ref": REF.format(model=Problem.__name__)}
    return {"description": HTTPStatus(status).phrase, "content": {MEDIA_TYPE: {"schema": schema}}}


def _form_schema(form: type[BaseModel]) -> Json:
    """A part is text or is absent; it is never null."""
    schema = form.model_json_schema()
    properties = {"file": FILE}
    for name, field in schema["properties"].items():
        kind = field.pop("anyOf", [{}])[0]
        properties[name] = {key: value for key, value in field.items() if key != "default"} | kind
    return schema | {"properties": properties, "required": ["file", *schema.get("required", [])]}


def _complete(app: FastAPI, document: Json, demo: bool) -> Json:
    _, bodies = models_json_schema(
        [(schema, "validation") for schema in _body_schemas], ref_template=REF
    )
    schemas = bodies["$defs"] | document["components"]["schemas"]
    document["components"] = {
        "schemas": {name: s for name, s in schemas.items() if not name.endswith("ValidationError")},
        "securitySchemes": {"key": {"type": "http", "scheme": "bearer"}},
    }
    roles = {
        (route.path, method.lower()): least_role(route)
        for route in app.routes
        if isinstance(route, APIRoute)
        for method in route.methods or ()
    }
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            role = roles[path, method]
            _add_refusals(operation, role)
            if demo and role in ("health_record", "clinician"):
                operations[method] = examples.for_demo(operation)
    return document


def _add_refusals(operation: Json, role: str | None) -> None:
    """Add what `Gate` may answer, and put a problem in place of FastAPI's own 422."""
    statuses = [403, *([422] if "422" in operation["responses"] else [])]
    if role != "anyone":
        operation["security"] = [{"key": []}]
        operation["x-least-role"] = role
        statuses += [401, 503]
    responses = operation["responses"] | {str(status): _problem(status) for status in statuses}
    operation["responses"] = dict(sorted(responses.items()))
