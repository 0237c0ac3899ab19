"""Fitting. Waited for or not, a fit goes through the queue to a worker."""

from fastapi import APIRouter, Request, Response

from app.api import examples
from app.api.bodies import INLINE_BYTES, is_multipart, receive_form, receive_json
from app.api.context import context_of
from app.api.openapi import ModelDocument, request_body
from app.api.responses import created
from app.api.submitting import JOB_RESPONSES, Submitter
from app.jobs.kinds.fit import KIND
from app.requests import FitBody, FitForm
from app.roles import requires
from app.tasks.fit import spec_of_body
from app.validation import parse_spec, validate

router = APIRouter(tags=["Fitting"])


@router.post(
    "/fit",
    status_code=201,
    response_model=ModelDocument,
    response_description="The stored model. `Location` is its address.",
    responses=JOB_RESPONSES,
    openapi_extra=request_body(FitBody, example=examples.fit(), form=FitForm),
)
@requires("analyst")
async def fit(request: Request, submitter: Submitter) -> Response:
    """Learn a treatment rule from a trial, and store it as the next version of its name."""
    context = context_of(request)
    if is_multipart(request):
        async with receive_form(request, folder=submitter.folder) as (upload, fields):
            spec = parse_spec(validate(FitForm, fields).spec.encode(), context.limits)
            job = await submitter.submit(KIND, spec.model_dump_json(exclude_unset=True), upload)
    else:
        async with receive_json(request, folder=submitter.folder) as upload:
            # A larger body is checked by the worker.
            if upload.size <= INLINE_BYTES:
                spec_of_body(upload.read(), context.limits)
            job = await submitter.submit(KIND, None, upload)
    return await submitter.answer(
        job, lambda model_id: created(model_id, context.store.models.document(model_id))
    )
