"""A body's bytes, unpacked and counted as they arrive, with or without a Content-Length."""

import zlib
from collections.abc import AsyncIterator

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request

from app.api.context import context_of
from app.problems import MalformedError, MediaTypeError
from app.processes import CHUNK_BYTES
from service.errors import LimitError

UNPACKED = ("gzip", "x-gzip", "deflate")
# Any other name is passed over: some clients put a character set in this header.
REFUSED = ("br", "compress", "x-compress", "zstd")
# zlib's `wbits` for the largest window, with either a gzip or a zlib header.
EITHER_HEADER = 32 + zlib.MAX_WBITS


def body_chunks(request: Request, *settings: str) -> AsyncIterator[bytes]:
    """The least of `settings` limits the body, both as it is sent and once it is unpacked."""
    configured = context_of(request).settings
    limit, setting = min((getattr(configured, name), name) for name in settings)
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large(limit, setting)
    chunks = _limited(request.stream(), limit, setting)
    return _limited(_unpacked(chunks), limit, setting) if _is_packed(request) else chunks


def too_large(limit: int, setting: str) -> LimitError:
    remedy = "Send the rows as a file" if setting == "max_json_bytes" else "Send less"
    detail = f"The body has more than {limit:,} bytes. {remedy}, or raise PDR_{setting.upper()}."
    return LimitError("upload_too_large", detail)


def _is_packed(request: Request) -> bool:
    named = ",".join(request.headers.getlist("content-encoding")).lower().split(",")
    codings = [name for name in map(str.strip, named) if name in UNPACKED + REFUSED]
    if len(codings) > 1 or (codings and codings[0] in REFUSED):
        detail = (
            f"The body's Content-Encoding, {', '.join(codings[:3])}, cannot be unpacked. "
            "Send it as it is, or compress it once with gzip."
        )
        raise MediaTypeError("unsupported_encoding", detail)
    return bool(codings)


async def _limited(chunks: AsyncIterator[bytes], limit: int, setting: str) -> AsyncIterator[bytes]:
    size = 0
    async for chunk in chunks:
        size += len(chunk)
        if size > limit:
            raise too_large(limit, setting)
        yield chunk


async def _unpacked(chunks: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    """A piece at a time, since a few bytes can stand for any number."""
    member = zlib.decompressobj(EITHER_HEADER)
    async for packed in chunks:
        while packed:
            if member.eof:  # A gzip body may be several, one after another.
                member = zlib.decompressobj(EITHER_HEADER)
            try:
                yield await run_in_threadpool(member.decompress, packed, CHUNK_BYTES)
            except zlib.error:
                raise _damaged("it is damaged, or was never compressed") from None
            packed = member.unused_data if member.eof else member.unconsumed_tail
    if not member.eof:
        raise _damaged("it is cut short")


def _damaged(cause: str) -> MalformedError:
    detail = (
        f"The body's Content-Encoding says that it is compressed, but {cause}. "
        "Compress the whole body with gzip, or leave that header out."
    )
    return MalformedError("invalid_encoding", detail)
