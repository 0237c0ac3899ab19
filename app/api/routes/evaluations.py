"""Judging a stored rule on new patients. Like a fit, that goes through the queue to a worker."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Path, Request, Response

from app.api import examples
from app.api.bodies import INLINE_BYTES, is_multipart, receive_form, receive_json
from app.api.context import context_of
from app.api.openapi import problems, request_body
from app.api.responses import JSON, Limit, Offset, Page
from app.api.routes.models import Ref
from app.api.submitting import JOB_RESPONSES, Submitter
from app.api.upload import Upload
from app.jobs.kinds import EVALUATION
from app.roles import requires
from app.tasks.evaluation import (
    EvaluateBody,
    EvaluateForm,
    Order,
    check_body,
    order_of_body,
    order_of_form,
)
from models_store.evaluations import EvaluationSummary
from models_store.jobs import Job
from service.model.evaluation import Evaluation

router = APIRouter(tags=["Evaluating"])


class EvaluationPage(Page):
    evaluations: list[EvaluationSummary]


@router.post(
    "/models/{ref}/evaluate",
    status_code=201,
    response_model=Evaluation,
    response_description="The stored evaluation. `Location` is its address.",
    responses=JOB_RESPONSES | problems(404, 410),
    openapi_extra=request_body(
        EvaluateBody, example={"rows": examples.fit()["rows"]}, form=EvaluateForm
    ),
)
@requires("analyst")
async def evaluate(request: Request, ref: Ref, submitter: Submitter) -> Response:
    """Judge the rule on new patients, without refitting it, and store the result."""
    context = context_of(request)
    model_id = context.catalog.find(ref).id

    async def submit(order: Order, upload: Upload) -> Job:
        """References are resolved now, so an alias that moves does not change a queued job."""
        against = order.against and context.catalog.find(order.against, retired=True).id
        resolved = order.model_copy(update={"model": model_id, "against": against})
        return await submitter.submit(
            EVALUATION, resolved.model_dump_json(exclude_unset=True), upload
        )

    def created(evaluation_id: str) -> Response:
        document = context.store.evaluations.document(model_id, evaluation_id)
        address = f"/models/{model_id}/evaluations/{evaluation_id}"
        return Response(document, 201, {"Location": address}, JSON)

    if is_multipart(request):
        async with receive_form(request, folder=submitter.folder) as (upload, fields):
            job = await submit(order_of_form(fields, context.limits), upload)
    else:
        async with receive_json(request, folder=submitter.folder) as upload:
            if upload.size <= INLINE_BYTES:
                order = order_of_body(upload.read(), context.limits)
            else:
                checked = await context.tasks.run(
                    partial(check_body, context.limits), upload.chunks()
                )
                order = Order.model_validate_json(b"".join(checked))
            job = await submit(order, upload)
    return await submitter.answer(job, created)


@router.get("/models/{ref}/evaluations", responses=problems(404))
@requires("clinician")
def list_evaluations(
    request: Request, ref: Ref, limit: Limit = 50, offset: Offset = 0
) -> EvaluationPage:
    """Those of this version, newest first. A retired model keeps its evaluations."""
    context = context_of(request)
    model_id = context.catalog.find(ref, retired=True).id
    evaluations, total = context.store.evaluations.page(model_id, limit, offset)
    return EvaluationPage(evaluations=evaluations, total=total, limit=limit, offset=offset)


@router.get(
    "/models/{ref}/evaluations/{evaluation_id}", response_model=Evaluation, responses=problems(404)
)
@requires("clinician")
def get_evaluation(
    request: Request, ref: Ref, evaluation_id: Annotated[str, Path(pattern="^[0-9A-Za-z_-]+$")]
) -> Response:
    context = context_of(request)
    model_id = context.catalog.find(ref, retired=True).id
    return Response(context.store.evaluations.document(model_id, evaluation_id), media_type=JSON)
