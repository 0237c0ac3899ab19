"""Following and cancelling a job."""

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from app.api.catalog import settle
from app.api.context import context_of
from app.api.openapi import problems
from app.jobs.kinds import FIT
from app.problems import Problem
from app.roles import requires
from models_store.jobs import Job, Status

router = APIRouter(tags=["Fitting"])


def _absent(value: object) -> bool:
    return value is None


class JobView(BaseModel):
    id: str
    kind: str = Field(description="What the job does, such as `fit`.")
    status: Status
    progress: float = Field(description="From 0 to 1.")
    step: str
    result: str | None = Field(None, exclude_if=_absent, description="The id of what it made.")
    model: str | None = Field(None, exclude_if=_absent, description="The result of a fit.")
    error: Problem | None = Field(None, exclude_if=_absent, description="Why it failed.")


async def view(job: Job) -> JobView:
    if job.status == "succeeded":
        await settle()
    error = Problem.model_validate(job.error) if job.error else None
    return JobView(
        id=job.id,
        kind=job.kind,
        status=job.status,
        progress=job.progress,
        step=job.step,
        result=job.result_id,
        model=job.result_id if job.kind == FIT.name else None,
        error=error,
    )


@router.get("/jobs/{job_id}", responses=problems(404))
@requires("analyst")
async def get_job(request: Request, job_id: str) -> JobView:
    """A failed job is kept for an hour and any other for a day, unless configured otherwise."""
    return await view(await run_in_threadpool(context_of(request).store.jobs.get, job_id))


@router.delete("/jobs/{job_id}", responses=problems(404, 409))
@requires("analyst")
async def cancel_job(request: Request, job_id: str) -> JobView:
    """Stop the job and delete its upload. Nothing is stored."""
    return await view(await run_in_threadpool(context_of(request).store.jobs.cancel, job_id))
