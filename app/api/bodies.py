"""The ways in which a route takes its body. Each holds it to a limit."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from starlette.requests import Request

from app.api.context import context_of
from app.api.forms import read_form
from app.api.streams import body_chunks
from app.api.upload import Folder, Upload
from app.problems import MediaTypeError
from app.validation import Schema, parse_json, validate

__all__ = ["INLINE_BYTES", "Upload", "is_multipart", "read_json", "receive_form", "receive_json"]

# JSON up to this size is parsed where it arrives. Anything larger would stall /recommend.
INLINE_BYTES = 64 * 1024
# curl labels `-d` as a form, and browsers label a string as text.
JSON_TYPES = ("application/json", "application/x-www-form-urlencoded", "text/plain", "")


def is_multipart(request: Request) -> bool:
    """True for a form, False for JSON."""
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type == "multipart/form-data":
        return True
    if media_type in JSON_TYPES:
        return False
    raise _unsupported("Send a file as multipart/form-data (curl -F), or send application/json.")


async def read_json(request: Request, schema: type[Schema]) -> Schema:
    """A small body."""
    body = b"".join([chunk async for chunk in body_chunks(request, "max_request_bytes")])
    return validate(schema, parse_json(body, context_of(request).limits))


@asynccontextmanager
async def receive_json(
    request: Request, setting: str = "max_json_bytes", *, folder: Folder | None = None
) -> AsyncIterator[Upload]:
    """A JSON body that may be large, unparsed. A job's route passes its submitter's `folder`."""
    upload = Upload(folder)
    try:
        async for chunk in body_chunks(request, setting, "max_upload_bytes"):
            upload.add(chunk)
            await upload.drain()
        await upload.finish()
        yield upload
    finally:
        await upload.close()


@asynccontextmanager
async def receive_form(
    request: Request, *, folder: Folder | None = None
) -> AsyncIterator[tuple[Upload, dict[str, Any]]]:
    """The part named `file`, and the other fields. `folder` is as for `receive_json`."""
    if not is_multipart(request):
        raise _unsupported("Send the file as multipart/form-data: curl -F file=@trial.csv.")
    upload, chunks = Upload(folder), body_chunks(request, "max_upload_bytes")
    content_type, settings = request.headers["content-type"], context_of(request).settings
    try:
        yield upload, await read_form(content_type, chunks, upload, settings)
    finally:
        await upload.close()


def _unsupported(detail: str) -> MediaTypeError:
    return MediaTypeError("unsupported_media_type", detail)
