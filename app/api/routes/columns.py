"""Looking at a file before it is fitted."""

from functools import partial

from fastapi import APIRouter, Request, Response

from app.api.bodies import receive_form
from app.api.context import context_of
from app.api.openapi import problems, request_body
from app.api.responses import JSON, chunked
from app.roles import requires
from app.tasks.columns import Columns, describe_file
from app.validation import validate
from service.spec.reading import RowOptions

router = APIRouter(tags=["Fitting"])


@router.post(
    "/columns",
    response_model=Columns,
    responses=problems(400, 413, 415, 422),
    openapi_extra=request_body(form=RowOptions),
)
@requires("analyst")
async def describe_columns(request: Request) -> Response:
    """A file's columns as a fit would read them, and what was noticed. Nothing is stored."""
    context = context_of(request)
    async with receive_form(request) as (upload, fields):
        task = partial(describe_file, validate(RowOptions, fields), context.limits)
        return chunked(await context.tasks.run(task, upload.chunks()), JSON)
