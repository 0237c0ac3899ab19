"""Fitting. Waited for or not, a fit goes through the queue to a worker."""

import asyncio
import hashlib
import re
import time
import uuid
from datetime import timedelta
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Header, Request, Response
from starlette.concurrency import run_in_threadpool

from app.api import examples
from app.api.bodies import INLINE_BYTES, Upload, is_multipart, receive_form, receive_json
from app.api.catalog import settle
from app.api.context import Context, caller_of, context_of
from app.api.errors import problem_response
from app.api.openapi import ModelDocument, problems, request_body
from app.api.responses import JSON, created
from app.api.routes.jobs import JobView, view
from app.problems import Problem
from app.processes import CHUNK_BYTES
from app.requests import FitBody, FitForm
from app.roles import requires
from app.tasks.fit import spec_of_body
from app.validation import parse_spec, validate
from models_store.errors import ConflictError, UnavailableError
from models_store.jobs import ACTIVE, Job, Submission

router = APIRouter(tags=["Fitting"])

STORED_CHUNK_BYTES = 4 * CHUNK_BYTES
# A caller who is waiting gives up after this many heartbeats' time without one from any worker.
SILENT_BEATS = 60

_RESPOND_ASYNC = re.compile(r"(^|,)\s*respond-async\s*($|[,;])", re.IGNORECASE)


@router.post(
    "/fit",
    status_code=201,
    response_model=ModelDocument,
    response_description="The stored model. `Location` is its address.",
    responses={
        202: {"model": JobView, "description": "Queued. `Location` is the job's address."},
        **problems(400, 409, 413, 415, 429),
    },
    openapi_extra=request_body(FitBody, example=examples.fit(), form=FitForm),
)
@requires("analyst")
async def fit(
    request: Request,
    prefer: Annotated[str, Header(description="`respond-async` answers 202 at once.")] = "",
    idempotency_key: Annotated[
        str, Header(max_length=255, description="A retry with the same key fits nothing new.")
    ] = "",
) -> Response:
    """Learn a treatment rule from a trial, and store it as the next version of its name."""
    context = context_of(request)
    job = await _submit(request, idempotency_key or None)
    if _RESPOND_ASYNC.search(prefer):
        headers = {"Location": f"/jobs/{job.id}", "Preference-Applied": "respond-async"}
        return Response((await view(job)).model_dump_json(), 202, headers, JSON)

    job = await _wait(context, job)
    if job.model_id:
        read = run_in_threadpool(context.store.models.document, job.model_id)
        document, _ = await asyncio.gather(read, settle())
        return created(job.model_id, document)
    if job.error is None:
        raise ConflictError("job_cancelled", "The fit was cancelled. Send it as a new request.")
    if not idempotency_key:
        # The error may quote the data, and nobody can ask for it again.
        await run_in_threadpool(context.store.jobs.forget, job.id)
    return problem_response(Problem.model_validate(job.error))


async def _submit(request: Request, key: str | None) -> Job:
    context = context_of(request)
    context.catalog.require_database()
    enqueue = partial(_enqueue, context, caller_of(request).key, key)
    if is_multipart(request):
        async with receive_form(request) as (upload, fields):
            spec = parse_spec(validate(FitForm, fields).spec.encode(), context.limits)
            return await run_in_threadpool(
                enqueue, spec.model_dump_json(exclude_unset=True), upload
            )
    async with receive_json(request) as upload:
        if upload.size <= INLINE_BYTES:
            spec_of_body(upload.read(), context.limits)  # A larger one is checked by the worker.
        return await run_in_threadpool(enqueue, None, upload)


def _enqueue(
    context: Context, actor: str, key: str | None, spec: str | None, upload: Upload
) -> Job:
    fingerprint = hashlib.sha256((spec or "").encode())
    for chunk in upload.chunks() if key else ():
        fingerprint.update(chunk)
    submission = Submission(
        id=uuid.uuid4().hex,
        actor=actor,
        idempotency_key=key and hashlib.sha256(key.encode()).hexdigest(),
        fingerprint=fingerprint.hexdigest(),
        spec=spec,
        upload_bytes=upload.size,
    )
    return context.queue.submit(submission, upload.chunks(STORED_CHUNK_BYTES))


async def _wait(context: Context, job: Job) -> Job:
    """Poll often at first, so that a small fit is answered at once, and then less."""
    started = time.monotonic()
    patience = SILENT_BEATS * context.settings.heartbeat_seconds
    while job.status in ACTIVE:
        waited = time.monotonic() - started
        if waited > patience:
            await run_in_threadpool(_require_worker, context, job, timedelta(seconds=patience))
        await asyncio.sleep(min(0.01 + waited / 100, 0.25))
        job = await run_in_threadpool(context.store.jobs.get, job.id)
    return job


def _require_worker(context: Context, job: Job, silence: timedelta) -> None:
    if not context.store.workers.any_alive(silence):
        context.store.jobs.cancel(job.id)
        context.store.jobs.forget(job.id)
        detail = "No worker is running, so nothing was fitted. Start `pdr worker` and try again."
        raise UnavailableError("no_worker", detail)
