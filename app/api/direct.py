"""The usual recommendation, answered as its last byte arrives, with no task and no ASGI.

Those layers cost more than scoring a patient does. This way only ever succeeds: whatever must wait
or be refused is left to the ordinary route, so refusals are made and logged in one place.
"""

import time

from starlette.types import Scope

from app.api.access import admit
from app.api.context import Context
from app.api.gate import request_id_of
from app.api.routes.recommend import ROLE, recommendation
from app.audit import Caller
from app.requests import RecommendBody
from app.validation import parse_json, validate

# Where the application leaves its `Direct` for the protocol, in the state of its lifespan.
STATE_KEY = "pdr.direct"
PATH = "/recommend"
# A body is held before its key is checked, so only one that costs no more than its headers may.
MOST_BYTES = 16 * 1024
# Each asks for something that only the ordinary route does.
SPECIAL_HEADERS = (b"content-encoding", b"expect", b"origin", b"transfer-encoding")

Headers = dict[bytes, bytes]

_TARGET = (b"POST", PATH.encode())
_FIELDS = b"content-length: %d\r\ncontent-type: application/json\r\nx-request-id: %b\r\n"


class Direct:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._most_bytes = min(MOST_BYTES, context.settings.max_request_bytes)

    def wants(self, method: bytes, url: bytes, headers: Headers) -> bool:
        return (
            (method, url) == _TARGET
            and headers.keys().isdisjoint(SPECIAL_HEADERS)
            and int(headers.get(b"content-length", 0)) <= self._most_bytes
        )

    def answer(self, scope: Scope, headers: Headers, body: bytes) -> tuple[bytes, bytes] | None:
        """The header lines and the body of a 200, or None to leave it to the ordinary route."""
        started, context, request_id = time.perf_counter(), self._context, request_id_of(headers)
        try:
            content = self._recommend(scope, headers, body, request_id)
        except Exception:
            return None
        if content is None:
            return None
        context.metrics.duration("POST", PATH, 200).observe(time.perf_counter() - started)
        return _FIELDS % (len(content), request_id.encode()), content

    def _recommend(self, scope: Scope, headers: Headers, body: bytes, id_: str) -> bytes | None:
        context, catalog = self._context, self._context.catalog
        if not catalog.is_fresh():
            return None
        keys = catalog.snapshot.keys
        # With no keys the caller's address decides, and uvicorn has yet to read it from a proxy.
        if not keys and b"x-forwarded-for" in headers:
            return None
        if not (key := admit(ROLE, scope, headers, keys, context.settings)):
            return None
        asked = validate(RecommendBody, parse_json(body, context.limits))
        loaded = catalog.in_memory(asked.model)
        return recommendation(context, Caller(key, id_), asked, loaded.scorer) if loaded else None
