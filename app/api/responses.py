"""Responses that routes share: a page of a list, and a body that is ready as bytes."""

from collections.abc import AsyncIterator, Mapping
from typing import Annotated

from fastapi import Query
from pydantic import BaseModel
from starlette.responses import Response, StreamingResponse

JSON = "application/json"

Limit = Annotated[int, Query(ge=1, le=1000)]
Offset = Annotated[int, Query(ge=0, le=10**9)]


def chunked(
    chunks: list[bytes], media_type: str, headers: Mapping[str, str] | None = None
) -> Response:
    """Send a task's result without joining it, which for a large one would stall the process."""

    async def each() -> AsyncIterator[bytes]:
        for chunk in chunks:
            yield chunk

    length = {"Content-Length": str(sum(map(len, chunks)))}
    return StreamingResponse(each(), headers={**length, **(headers or {})}, media_type=media_type)


def created(model_id: str, document: str) -> Response:
    return Response(document, 201, {"Location": f"/models/{model_id}"}, JSON)


class Page(BaseModel):
    total: int
    limit: int
    offset: int
