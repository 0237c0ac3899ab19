"""Aliases: an app pins `stress@production`, and a refit changes nothing until it is promoted."""

from typing import Annotated

from fastapi import APIRouter, Path, Request
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool

from app.api import examples
from app.api.bodies import read_json
from app.api.catalog import settle
from app.api.context import caller_of, context_of
from app.api.openapi import problems, request_body
from app.requests import AliasBody
from app.roles import requires
from service.spec import NAME_PATTERN

router = APIRouter(tags=["Models"])

Name = Annotated[
    str, Path(pattern=NAME_PATTERN, openapi_examples=examples.parameter(examples.NAME))
]
AliasName = Annotated[
    str, Path(pattern=NAME_PATTERN, openapi_examples=examples.parameter("production"))
]


class Alias(BaseModel):
    name: str
    alias: str
    version: int
    id: str


@router.put(
    "/models/{name}/aliases/{alias}",
    responses=problems(400, 404, 409, 410, 413),
    openapi_extra=request_body(AliasBody, example={"version": 1}),
)
@requires("analyst")
async def set_alias(request: Request, name: Name, alias: AliasName) -> Alias:
    """Promote a version, or roll back to one. Refused if it would break a binding."""
    body = await read_json(request, AliasBody)
    models, actor = context_of(request).store.models, caller_of(request).key
    entry = await run_in_threadpool(models.set_alias, name, alias, body.version, actor)
    await settle()
    return Alias(name=name, alias=alias, version=entry.version, id=entry.id)


@router.delete("/models/{name}/aliases/{alias}", status_code=204, responses=problems(404, 409))
@requires("analyst")
async def remove_alias(request: Request, name: Name, alias: AliasName) -> None:
    """Apps that pin the alias get a 404 from then on."""
    models, actor = context_of(request).store.models, caller_of(request).key
    await run_in_threadpool(models.remove_alias, name, alias, actor)
    await settle()
