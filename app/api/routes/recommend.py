"""Recommending, for one patient or many."""

from functools import partial

from anyio import from_thread
from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field
from pydantic_core import to_json

from app.api import examples
from app.api.bodies import (
    INLINE_BYTES,
    is_multipart,
    read_json,
    receive_form,
    receive_json,
)
from app.api.context import Context, caller_of, context_of
from app.api.openapi import problems, request_body
from app.api.responses import JSON, chunked
from app.api.upload import Upload
from app.audit import log_recommendation, new_id
from app.requests import BatchBody, BatchForm, RecommendBody
from app.roles import requires
from app.tasks.batch import Batch, parse_batch, score_json, score_patients, score_upload
from app.validation import validate
from service import scoring

router = APIRouter(tags=["Recommending"])

# A batch of up to this many is scored where it arrives, in a few milliseconds.
INLINE_PATIENTS = 100


class IdentifiedRecommendation(scoring.Recommendation):
    id: str = Field(description="Also in the audit line. Keep it with the patient's record.")


class BatchResults(BaseModel):
    model: scoring.ModelRef
    results: list[IdentifiedRecommendation | scoring.FailedRow]


@router.post(
    "/recommend",
    response_model=IdentifiedRecommendation,
    responses=problems(400, 404, 410, 413, 422),
    openapi_extra=request_body(RecommendBody, example=examples.recommend()),
)
@requires("clinician")
async def recommend(request: Request) -> Response:
    """The better arm for one patient, how sure that is, and why."""
    context = context_of(request)
    body = await read_json(request, RecommendBody)
    scorer = (await context.catalog.load(body.model)).scorer
    answer = scorer.recommend(body.patient, **body.question)
    answer["id"] = new_id()
    made = answer["id"], answer["recommended"]
    log_recommendation(caller_of(request), scorer.model, body.stage, *made)
    context.metrics.recommendations.inc()
    return Response(to_json(answer), media_type=JSON)


@router.post(
    "/recommend/batch",
    response_model=BatchResults,
    response_description="JSON for JSON, and CSV for a file.",
    responses={200: {"content": {"text/csv": {}}}, **problems(400, 404, 410, 413, 415, 422)},
    openapi_extra=request_body(BatchBody, example=examples.batch(), form=BatchForm),
)
@requires("clinician")
async def recommend_batch(request: Request) -> Response:
    """Results come in order, and a bad row holds an `error` in place of a recommendation."""
    context = context_of(request)
    batch = Batch(new_id(), caller_of(request), context.limits)
    if is_multipart(request):
        async with receive_form(request) as (upload, fields):
            return await _score_file(context, batch, validate(BatchForm, fields), upload)
    async with receive_json(request) as upload:
        return await _score_json(context, batch, upload)


async def _score_file(context: Context, batch: Batch, form: BatchForm, upload: Upload) -> Response:
    loaded = await context.catalog.load(form.model)
    task = partial(score_upload, batch, form, loaded.document)
    csv = await context.tasks.run(task, upload.chunks(), context.metrics.recommendations.inc)
    name = f"{loaded.model.name}-{loaded.model.version}-recommendations.csv"
    return chunked(csv, "text/csv", {"Content-Disposition": f'attachment; filename="{name}"'})


async def _score_json(context: Context, batch: Batch, upload: Upload) -> Response:
    count = context.metrics.recommendations.inc
    if upload.size <= INLINE_BYTES:
        body = parse_batch(upload.read(), context.limits)
        scorer = (await context.catalog.load(body.model)).scorer
        if len(body.patients) <= INLINE_PATIENTS:
            results, scored = score_patients(batch, body, scorer)
            count(scored)
            return Response(results, media_type=JSON)

    def answer(question: str | int) -> str | None:
        if isinstance(question, str):
            return from_thread.run(context.catalog.load, question).document
        count(question)
        return None

    task = partial(score_json, batch)
    return chunked(await context.tasks.run(task, upload.chunks(), answer), JSON)
