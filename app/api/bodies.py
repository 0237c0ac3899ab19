"""Reading request bodies. Bytes are counted as they arrive, with or without a Content-Length."""

import io
from collections.abc import AsyncGenerator, AsyncIterator, Iterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData, UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import ClientDisconnect, Request

from app.api.context import context_of
from app.problems import MalformedError, MediaTypeError
from app.processes import CHUNK_BYTES
from app.settings import Settings
from app.validation import Schema, parse_json, validate
from service.errors import InputError, LimitError

# JSON up to this size is parsed where it arrives. Anything larger would stall /recommend.
INLINE_BYTES = 64 * 1024
# curl labels `-d` as a form, and browsers label a string as text.
JSON_TYPES = ("application/json", "application/x-www-form-urlencoded", "text/plain", "")
LIST_FIELDS = ("allowed_arms", "missing_values")
MAX_FIELDS = 100


@dataclass(frozen=True)
class Upload:
    """In memory if small, and otherwise in a file with no name, which no crash can leave behind."""

    file: IO[bytes]
    size: int

    def chunks(self, size: int = CHUNK_BYTES) -> Iterator[bytes]:
        self.file.seek(0)
        return iter(lambda: self.file.read(size), b"")

    def read(self) -> bytes:
        return b"".join(self.chunks())


class _WholeFormParser(MultiPartParser):
    """Starlette drops the last part of a form that is cut short, and it might be `allowed_arms`."""

    _ended = False

    def on_end(self) -> None:
        self._ended = True

    async def parse(self) -> FormData:
        form = await super().parse()
        if not self._ended:
            await form.close()
            raise MultiPartException("It has no closing boundary.")
        return form


def is_multipart(request: Request) -> bool:
    """True for a form, False for JSON."""
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type == "multipart/form-data":
        return True
    if media_type in JSON_TYPES:
        return False
    raise _unsupported("Send a file as multipart/form-data (curl -F), or send application/json.")


async def read_json(request: Request, schema: type[Schema]) -> Schema:
    """A small body. Read from the ASGI messages, since generators show in /recommend's rate."""
    context, body, more = context_of(request), b"", True
    while more:
        message = await request.receive()
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        body, more = body + message.get("body", b""), message.get("more_body", False)
        if len(body) > context.settings.max_request_bytes:
            raise _too_large(context.settings.max_request_bytes, "max_request_bytes")
    return validate(schema, parse_json(body, context.limits))


@asynccontextmanager
async def receive_json(request: Request, setting: str = "max_json_bytes") -> AsyncIterator[Upload]:
    """A JSON body that may be large, unparsed."""
    with SpooledTemporaryFile(CHUNK_BYTES) as file:
        async for chunk in _limited(request, setting, "max_upload_bytes"):
            if file.tell() + len(chunk) > CHUNK_BYTES:
                await run_in_threadpool(file.write, chunk)
            else:
                file.write(chunk)
        yield Upload(file, file.tell())


@asynccontextmanager
async def receive_form(request: Request) -> AsyncIterator[tuple[Upload, dict[str, Any]]]:
    """The part named `file`, and the other parts as text."""
    if not is_multipart(request):
        raise _unsupported("Send the file as multipart/form-data: curl -F file=@trial.csv.")
    parser = _WholeFormParser(
        request.headers, _limited(request, "max_upload_bytes"), max_files=3, max_fields=MAX_FIELDS
    )
    try:
        form = await parser.parse()
    except MultiPartException as error:
        detail = f"The form cannot be read: {error.message} Build it with a client such as curl -F."
        raise MalformedError("invalid_form", detail) from None
    try:
        yield _file(form), await _fields(form, context_of(request).settings)
    finally:
        await form.close()


def _unsupported(detail: str) -> MediaTypeError:
    return MediaTypeError("unsupported_media_type", detail)


async def _limited(request: Request, *settings: str) -> AsyncGenerator[bytes, None]:
    configured = context_of(request).settings
    limit, setting = min((getattr(configured, name), name) for name in settings)
    if int(request.headers.get("content-length", 0)) > limit:
        raise _too_large(limit, setting)
    size = 0
    async for chunk in request.stream():
        size += len(chunk)
        if size > limit:
            raise _too_large(limit, setting)
        yield chunk


def _too_large(limit: int, setting: str) -> LimitError:
    remedy = "Send the rows as a file" if setting == "max_json_bytes" else "Send less"
    detail = f"The body has more than {limit:,} bytes. {remedy}, or raise PDR_{setting.upper()}."
    return LimitError("upload_too_large", detail)


def _file(form: FormData) -> Upload:
    parts = form.getlist("file")
    if len(parts) != 1:
        detail = "Send exactly one part named `file`: curl -F file=@trial.csv."
        raise InputError.at("file", "invalid_request", detail)
    if isinstance(parts[0], UploadFile):
        return Upload(parts[0].file, parts[0].size or 0)
    if "\n" not in parts[0] and "\r" not in parts[0]:
        detail = "`file` holds a line of text, not a file. With curl, write file=@trial.csv."
        raise InputError.at("file", "invalid_request", detail)
    data = parts[0].encode()
    return Upload(io.BytesIO(data), len(data))


async def _fields(form: FormData, settings: Settings) -> dict[str, Any]:
    """A list is a JSON array, or a part for each item. An empty part is an unfilled field."""
    fields: dict[str, Any] = {}
    for name, part in form.multi_items():
        if name == "file" or not (text := await _text(name, part, settings.max_request_bytes)):
            continue
        if name in LIST_FIELDS:
            items = parse_json(text.encode(), settings, name) if text[0] == "[" else [text]
            fields.setdefault(name, []).extend(items)
        elif fields.setdefault(name, text) != text:
            raise InputError.at(name, "invalid_request", f"{name!r} is sent twice. Send it once.")
    return fields


async def _text(name: str, part: str | UploadFile, limit: int) -> str:
    data = await part.read(limit + 1) if isinstance(part, UploadFile) else part.encode()
    if len(data) > limit:
        detail = (
            f"{name!r} has more than {limit:,} bytes. Put the data in the part named `file`, "
            "or raise PDR_MAX_REQUEST_BYTES."
        )
        raise LimitError.at(name, "upload_too_large", detail)
    try:
        return data.decode()
    except UnicodeDecodeError:
        raise MalformedError.at(name, "invalid_form", f"Save {name!r} as UTF-8 text.") from None
