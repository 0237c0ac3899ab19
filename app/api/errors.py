"""Every error leaves as a problem. `Gate` renders the service's own; these are the framework's."""

from collections.abc import Mapping
from http import HTTPMethod, HTTPStatus

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Match

from app.problems import MEDIA_TYPE, Problem
from app.validation import refusal
from service.errors import ServiceError

HEADERS_BY_STATUS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "10"},
    503: {"Retry-After": "5"},
}


def problem_response(problem: Problem, headers: Mapping[str, str] | None = None) -> Response:
    headers = {**HEADERS_BY_STATUS.get(problem.status, {}), **(headers or {})}
    return Response(problem.model_dump_json(), problem.status, headers, MEDIA_TYPE)


def error_response(error: ServiceError) -> Response:
    return problem_response(Problem.from_error(error))


def install_error_handlers(app: FastAPI) -> None:
    @app.exception_handler(RequestValidationError)
    async def invalid_parameter(request: Request, error: RequestValidationError) -> Response:
        # Each place begins with "query", "path" or "header".
        faults = [{**fault, "loc": fault["loc"][1:]} for fault in error.errors()]
        return error_response(refusal(faults, "invalid_request"))

    @app.exception_handler(HTTPException)
    async def no_route(request: Request, error: HTTPException) -> Response:
        status = HTTPStatus(error.status_code)
        detail = f"{status.phrase}. /docs lists the routes and their methods."
        headers = {"Allow": _allowed(app, request)} if status == 405 else None
        return problem_response(Problem.of(status, status.name.lower(), detail), headers)


def _allowed(app: FastAPI, request: Request) -> str:
    """Starlette names the methods of only the first route that has the path."""
    scope = {"type": "http", "path": request.scope["path"], "headers": []}
    methods = [
        method.value
        for method in HTTPMethod
        if any(route.matches({**scope, "method": method})[0] is Match.FULL for route in app.routes)
    ]
    # A folder of static files matches every method, and serves only GET.
    if request.method in methods:
        methods = ["GET"]
    return ", ".join(sorted({*methods, "HEAD"} if "GET" in methods else methods))
