"""A short way to the one route whose rate matters.

FastAPI's routing and dependency layers take longer than scoring a patient does. A route whose
endpoint takes only the request, and raises only what `Gate` renders, needs none of them. It stays
registered as usual, for the OpenAPI document and for requests with another method.
"""

from fastapi.routing import APIRoute
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from app.roles import least_role


class Shortcut:
    def __init__(self, route: APIRoute) -> None:
        self.role = least_role(route)
        self._route = route
        self._methods = route.methods or set()

    def takes(self, scope: Scope) -> bool:
        return scope["path"] == self._route.path and scope["method"] in self._methods

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        scope["route"] = self._route
        response: Response = await self._route.endpoint(Request(scope, receive))
        await response(scope, receive, send)
