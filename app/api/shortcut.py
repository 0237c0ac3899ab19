"""A short way to the one route whose rate matters.

FastAPI's routing and dependency layers take longer than scoring a patient does. A route whose
endpoint takes only the request, and raises only what `Gate` renders, needs none of them. It stays
registered as usual, for the OpenAPI document and for requests with another method.
"""

from fastapi.routing import APIRoute
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send


class Shortcut:
    def __init__(self, app: ASGIApp, route: APIRoute) -> None:
        self._app = app
        self._route = route
        self._methods = route.methods or set()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("path") != self._route.path or scope.get("method") not in self._methods:
            return await self._app(scope, receive, send)
        scope["route"] = self._route
        response: Response = await self._route.endpoint(Request(scope, receive))
        return await response(scope, receive, send)
