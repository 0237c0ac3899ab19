"""What every request passes through: an id, the access check, a log line and a metric.

The check comes before any of the body is read.
"""

import asyncio
import re
import time
from collections.abc import Awaitable, Callable, Sequence
from http import HTTPMethod

from fastapi.routing import APIRoute
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.access import NO_KEY, admit, bearer, needed_role
from app.api.context import Context
from app.api.errors import error_response
from app.audit import Caller, new_id
from app.logs import log, log_exception
from app.problems import internal_error
from app.roles import least_role
from models_store.errors import UnavailableError
from service.errors import ServiceError

CLIENT_GONE = 499
# A success on these is too frequent for a log line, or has an audit line instead.
QUIET_ROUTES = ("/recommend", "/health", "/ready", "/metrics", "/jobs/{job_id}")
# For what a browser may cache or show, unless the response sets its own.
DEFAULT_HEADERS = (
    (b"cache-control", b"no-store"),
    (b"content-security-policy", b"default-src 'none'; frame-ancestors 'none'"),
    (b"x-content-type-options", b"nosniff"),
)

_METHODS = {method.value for method in HTTPMethod}
_REQUEST_ID = re.compile(rb"[A-Za-z0-9._-]{1,64}")


class Gate:
    """Calls the endpoint `direct` itself, which saves the cost of the framework's routing."""

    def __init__(
        self,
        app: ASGIApp,
        context: Context,
        routes: Sequence[BaseRoute],
        direct: Callable[[Request], Awaitable[Response]],
    ) -> None:
        self._app = app
        self._routes = routes
        self._context = context
        self._direct = {
            (method, route.path): route
            for route in routes
            if isinstance(route, APIRoute) and route.endpoint is direct
            for method in route.methods or ()
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started = time.perf_counter()
        context, headers = self._context, dict(scope["headers"])
        request_id, key, status = _request_id(headers.get(b"x-request-id")), NO_KEY, CLIENT_GONE

        async def respond(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, own = message["status"], message["headers"]
                message["headers"] = [*own, (b"x-request-id", request_id.encode())]
                if scope["method"] == "GET":
                    message["headers"] += [h for h in DEFAULT_HEADERS if h[0] not in dict(own)]
            await send(message)

        try:
            await context.catalog.refresh()
            route = self._direct.get((scope["method"], scope["path"]))
            needed = least_role(route) if route else needed_role(self._routes, scope)
            name = admit(needed, scope, headers, context.catalog.snapshot.keys, context.settings)
            key = name or await context.tokens.admit(bearer(headers) or "", needed, scope["path"])
            scope["pdr.context"], scope["pdr.caller"] = context, Caller(key, request_id)
            answer = self._app
            if route:
                scope["route"] = route
                answer = await route.endpoint(Request(scope, receive))
            await answer(scope, receive, respond)
        except ClientDisconnect:
            pass
        except (Exception, asyncio.CancelledError) as error:
            refusal = _as_service_error(error, request_id)
            if status == CLIENT_GONE:
                await error_response(refusal)(scope, receive, respond)
        return self._record(scope, status, time.perf_counter() - started, key, request_id)

    def _record(self, scope: Scope, status: int, seconds: float, key: str, request_id: str) -> None:
        # The route's template, never the path or the query, which hold whatever was typed.
        route = getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in _METHODS else "other"
        self._context.metrics.duration(method, route, status).observe(seconds)
        if status >= 400 or route not in QUIET_ROUTES or method == "DELETE":
            log(
                "request",
                request_id=request_id,
                key=key,
                method=method,
                route=route,
                status=status,
                ms=round(1000 * seconds, 1),
            )


def _request_id(given: bytes | None) -> str:
    """The caller's own if it is fit for a log, and otherwise a new one."""
    return given.decode() if given and _REQUEST_ID.fullmatch(given) else new_id()


def _as_service_error(error: BaseException, request_id: str) -> ServiceError:
    if isinstance(error, ServiceError):
        return error
    # uvicorn cancels what is still running when the time for a graceful shutdown is up.
    if isinstance(error, asyncio.CancelledError):
        detail = "The service is stopping. Try again; a fit that was queued will still run."
        return UnavailableError("shutting_down", detail)
    log_exception("request_failed", error, request_id=request_id)
    return internal_error()
