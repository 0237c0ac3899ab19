"""Reading models, and their life cycle: import, promotion and retirement."""

from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool

from app.api import examples
from app.api.bodies import read_json, receive_json
from app.api.catalog import settle
from app.api.context import caller_of, context_of
from app.api.openapi import ModelDocument, problems, request_body
from app.api.responses import JSON, Limit, Offset, Page, chunked, created
from app.requests import AliasBody
from app.roles import requires
from app.tasks.documents import check_document, render_documents
from models_store.models import ModelSummary
from service.model import MultiStageModel, SingleStageModel
from service.model.document import model_from_json
from service.scoring import patient_schema
from service.spec import NAME_PATTERN

router = APIRouter(tags=["Models"])

REF_FORMS = "An id, `name` (its latest version), `name:3` or `name@alias`."
Ref = Annotated[
    str, Path(description=REF_FORMS, openapi_examples=examples.parameter(examples.NAME))
]
REPORT_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'self'"
)

# An app pins an alias, `stress@production`, and a refit changes nothing until it is promoted.
Name = Annotated[
    str, Path(pattern=NAME_PATTERN, openapi_examples=examples.parameter(examples.NAME))
]
AliasName = Annotated[
    str, Path(pattern=NAME_PATTERN, openapi_examples=examples.parameter("production"))
]


class ModelPage(Page):
    models: list[ModelSummary]


@router.get("/models")
@requires("clinician")
def list_models(
    request: Request,
    limit: Limit = 50,
    offset: Offset = 0,
    name: Annotated[str | None, Query(pattern=NAME_PATTERN)] = None,
) -> ModelPage:
    """Every version, retired ones too, newest first."""
    models, total = context_of(request).store.models.page(limit, offset, name)
    return ModelPage(models=models, total=total, limit=limit, offset=offset)


@router.post(
    "/models/import",
    status_code=201,
    response_model=ModelDocument,
    response_description="The stored model. `Location` is its address.",
    responses=problems(400, 413, 422),
    openapi_extra=request_body(SingleStageModel, MultiStageModel),
)
@requires("analyst")
async def import_model(request: Request) -> Response:
    """Store an exported document as the next version of its name, with a new id."""
    context = context_of(request)
    async with receive_json(request, "max_model_bytes") as upload:
        checked = await context.tasks.run(partial(check_document, context.limits), upload.chunks())

    def store() -> Response:
        model = model_from_json(b"".join(checked))
        model = context.store.models.add_imported(model, caller_of(request).key)
        return created(model.id, model.model_dump_json())

    response = await run_in_threadpool(store)
    await settle()
    return response


@router.get("/models/{ref}", response_model=ModelDocument, responses=problems(404, 410))
@requires("clinician")
async def get_model(request: Request, ref: Ref) -> Response:
    loaded = await context_of(request).catalog.load(ref)
    return Response(loaded.document, media_type=JSON)


@router.get("/models/{ref}/schema", responses=problems(404, 410))
@requires("clinician")
async def get_patient_schema(
    request: Request,
    ref: Ref,
    stage: Annotated[int | None, Query(ge=1, description="For a model with stages.")] = None,
) -> dict[str, Any]:
    """JSON Schema of the patient that this model needs."""
    loaded = await context_of(request).catalog.load(ref)
    return patient_schema(loaded.model, stage)


@router.get(
    "/models/{ref}/report",
    response_class=Response,
    responses={200: {"content": {"text/html": {}}}, **problems(404, 410)},
)
@requires("clinician")
async def get_report(request: Request, ref: Ref) -> Response:
    """One self-contained page that holds aggregates only."""
    context = context_of(request)
    loaded = await context.catalog.load(ref)
    evaluations = await run_in_threadpool(context.store.evaluations.documents, loaded.model.id)
    documents = f"[{','.join([loaded.document, *evaluations])}]"
    page = await context.tasks.run(render_documents, [documents.encode()])
    return chunked(page, "text/html", {"Content-Security-Policy": REPORT_POLICY})


@router.get("/models/{ref}/export", response_model=ModelDocument, responses=problems(404))
@requires("clinician")
def export_model(request: Request, ref: Ref) -> Response:
    """The document, as a download. This is also how a retired model is read."""
    context = context_of(request)
    entry = context.catalog.find(ref, retired=True)
    download = {"Content-Disposition": f'attachment; filename="{entry.name}-{entry.version}.json"'}
    return Response(context.store.models.document(entry.id), headers=download, media_type=JSON)


@router.delete("/models/{ref}", status_code=204, responses=problems(404, 409, 410))
@requires("analyst")
async def retire_model(request: Request, ref: Annotated[str, Path(description=REF_FORMS)]) -> None:
    """Take one version out of service. Its record stays, and its number is never used again."""
    await run_in_threadpool(context_of(request).store.models.retire, ref, caller_of(request).key)
    await settle()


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
