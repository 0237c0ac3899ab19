"""Bodies that hold FHIR resources, which are larger and deeper than our own."""

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request

from app.api.bodies import receive_json
from app.api.context import context_of
from app.validation import Schema, parse_json, validate

# A coded extension in a component's reference range is already 16 levels into a call.
FHIR_DEPTH = 64


async def read_fhir(request: Request, schema: type[Schema]) -> Schema:
    limits = context_of(request).limits
    deeper = limits.model_copy(update={"max_json_depth": max(FHIR_DEPTH, limits.max_json_depth)})
    async with receive_json(request, "max_hook_bytes") as upload:
        return await run_in_threadpool(lambda: validate(schema, parse_json(upload.read(), deeper)))
