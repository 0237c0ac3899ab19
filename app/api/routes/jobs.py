"""Following and cancelling a fit."""

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from app.api.catalog import settle
from app.api.context import context_of
from app.api.openapi import problems
from app.problems import Problem
from app.roles import requires
from models_store.jobs import Job, Status

router = APIRouter(tags=["Fitting"])


def _absent(value: object) -> bool:
    return value is None


class JobView(BaseModel):
    id: str
    status: Status
    progress: float = Field(description="From 0 to 1.")
    step: str
    model: str | None = Field(None, exclude_if=_absent, description="The id, once it succeeded.")
    error: Problem | None = Field(None, exclude_if=_absent, description="Why it failed.")


async def view(job: Job) -> JobView:
    if job.status == "succeeded":
        await settle()
    error = Problem.model_validate(job.error) if job.error else None
    return JobView(
        id=job.id,
        status=job.status,
        progress=job.progress,
        step=job.step,
        model=job.model_id,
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
    """Stop the fit and delete its upload. No model is stored."""
    return await view(await run_in_threadpool(context_of(request).store.jobs.cancel, job_id))
