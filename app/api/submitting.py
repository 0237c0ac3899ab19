"""What every route that starts a job does: queue it, and then answer at once or wait for it."""

import asyncio
import hashlib
import re
import time
import uuid
from collections.abc import Callable
from datetime import timedelta
from typing import Annotated, Any
from urllib.request import parse_http_list

from fastapi import Depends, Header, Request, Response
from starlette.concurrency import run_in_threadpool

from app.api.catalog import settle
from app.api.context import caller_of, context_of
from app.api.errors import problem_response
from app.api.openapi import problems
from app.api.responses import JSON
from app.api.routes.jobs import JobView, view
from app.api.upload import Folder, Upload
from app.jobs.kinds import Kind
from app.problems import Problem
from models_store.errors import ConflictError, UnavailableError
from models_store.jobs import ACTIVE, Job, Submission

# A caller who is waiting gives up after this many heartbeats' time without one from any worker.
SILENT_BEATS = 60

# For a route's `responses`.
JOB_RESPONSES: dict[int | str, dict[str, Any]] = {
    202: {"model": JobView, "description": "Queued. `Location` is the job's address."},
    **problems(400, 409, 413, 415, 429),
}

_RESPOND_ASYNC = re.compile(r"respond-async\s*(;.*)?", re.IGNORECASE)


class JobRequest:
    """A request that starts a job. A route takes it as an argument of the type `Submitter`."""

    def __init__(self, request: Request, *, waits: bool, key: str) -> None:
        self._context = context_of(request)
        self._actor = caller_of(request).key
        self._waits = waits
        self._key = key
        # A power cut ends a waiting caller's request, and without a key nobody can ask for the job.
        self._durable = bool(key) or not waits
        path = self._context.store.uploads.folder
        self.folder = Folder(path, self._durable) if path else None
        """Where to receive the upload, so that storing it takes no copy."""

    async def submit(self, kind: Kind, spec: str | None, upload: Upload) -> Job:
        """Queue a job, or give the earlier one that has this request's idempotency key.

        `spec` is all that the job needs beside its upload. Both are deleted when the job ends.
        """
        return await run_in_threadpool(self._enqueue, kind, spec, upload)

    async def answer(self, job: Job, created: Callable[[str], Response]) -> Response:
        """202 or the job's end. `created` runs in a thread, and answers for a result's id."""
        if not self._waits:
            headers = {"Location": f"/jobs/{job.id}", "Preference-Applied": "respond-async"}
            return Response((await view(job)).model_dump_json(), 202, headers, JSON)
        job = await self._wait(job)
        if job.result_id:
            response, _ = await asyncio.gather(run_in_threadpool(created, job.result_id), settle())
            return response
        if job.error is None:
            detail = f"The {job.kind} was cancelled. Send it as a new request."
            raise ConflictError("job_cancelled", detail)
        if not self._key:
            # The error may quote the data, and nobody can ask for it again.
            await run_in_threadpool(self._context.store.jobs.forget, job.id)
        return problem_response(Problem.model_validate(job.error))

    def _enqueue(self, kind: Kind, spec: str | None, upload: Upload) -> Job:
        fingerprint = hashlib.sha256((spec or "").encode())
        for chunk in upload.chunks() if self._key else ():
            fingerprint.update(chunk)
        submission = Submission(
            id=uuid.uuid4().hex,
            actor=self._actor,
            idempotency_key=hashlib.sha256(self._key.encode()).hexdigest() if self._key else None,
            fingerprint=fingerprint.hexdigest(),
            spec=spec,
            upload_bytes=upload.size,
            kind=kind.name,
        )
        return self._context.queue.submit(submission, upload.file, durable=self._durable)

    async def _wait(self, job: Job) -> Job:
        """Poll often at first, so that a small job is answered at once, and then less."""
        started = time.monotonic()
        patience = SILENT_BEATS * self._context.settings.heartbeat_seconds
        while job.status in ACTIVE:
            waited = time.monotonic() - started
            if waited > patience:
                await run_in_threadpool(self._require_worker, job, timedelta(seconds=patience))
            await asyncio.sleep(min(0.01 + waited / 100, 0.25))
            job = await run_in_threadpool(self._context.store.jobs.get, job.id)
        return job

    def _require_worker(self, job: Job, silence: timedelta) -> None:
        store = self._context.store
        if not store.workers.any_alive(silence):
            store.jobs.cancel(job.id)
            store.jobs.forget(job.id)
            detail = (
                f"No worker is running, so the {job.kind} was dropped. "
                "Start `pdr worker` and try again."
            )
            raise UnavailableError("no_worker", detail)


async def _job_request(
    request: Request,
    # Declared for the OpenAPI document. FastAPI would give only the first of several lines.
    prefer: Annotated[str, Header(description="`respond-async` answers 202 at once.")] = "",
    idempotency_key: Annotated[
        str, Header(max_length=255, description="A retry with the same key starts nothing new.")
    ] = "",
) -> JobRequest:
    # Several lines are one list, and a comma within quotes parts nothing (RFC 7240, section 2).
    preferences = parse_http_list(",".join(request.headers.getlist("prefer")))
    waits = not any(map(_RESPOND_ASYNC.fullmatch, preferences))
    return JobRequest(request, waits=waits, key=idempotency_key)


Submitter = Annotated[JobRequest, Depends(_job_request)]
