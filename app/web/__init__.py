"""The web page and the API explorer. They hold no data: their scripts call the public API.

They are served under a content security policy: this host, and any sign-in provider.
"""

from contextlib import suppress
from typing import Any, get_args
from urllib.parse import urlsplit

from fastapi import APIRouter, FastAPI, HTTPException, Request
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.responses import Response
from starlette.types import Scope

from app.api.context import Context, context_of
from app.report import STYLE_SOURCE
from app.roles import requires
from models_store.errors import UnavailableError
from service.ehr.example import example_bundle, example_call
from service.example import EXAMPLE_SMART_SPEC, EXAMPLE_SPEC, example_path
from service.spec import Family, LinkName, MethodName, PenaltyName, Spec

__all__ = ["install"]

# The report is shown in a frame, which inherits this policy; hence the hash of its style sheet.
_POLICY = (
    f"default-src 'none'; script-src 'self'; style-src 'self' {STYLE_SOURCE}; "
    "img-src 'self' data:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'"
)
_HEADERS = {
    "Cache-Control": "no-cache",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_TEMPLATES = Environment(
    loader=PackageLoader("app.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
# The name labels the model as synthetic, and keeps it from becoming a version of a real one.
_EXAMPLES = {
    example_path(size): spec | {"name": f"synthetic-{spec['name']}"}
    for size, spec in (("large", EXAMPLE_SPEC), ("smart", EXAMPLE_SMART_SPEC))
}
_FHIR_EXAMPLES = {"bundle.json": example_bundle, "patient-view.json": example_call}

_router = APIRouter(include_in_schema=False)


@requires("anyone")
class _Assets(StaticFiles):
    """Checked on every load, so that a browser never mixes the scripts of two releases."""

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers["Cache-Control"] = "no-cache"
        return response


def install(app: FastAPI) -> None:
    """Add the pages and `/static`. Make the app with `docs_url=None` and `redoc_url=None`."""
    app.router.routes.extend(_router.routes)
    app.mount("/static/swagger", _Assets(packages=[("fastapi_offline", "static")]))
    app.mount("/static", _Assets(packages=[("app.web", "static")]))


@_router.get("/")
@requires("anyone")
async def home(request: Request) -> HTMLResponse:
    context = context_of(request)
    return _page(
        "index.html",
        await token_origin(context),
        signs_in=context.tokens.people is not None,
        defaults={name: field.default for name, field in Spec.model_fields.items()},
        families=get_args(Family),
        links=get_args(LinkName),
        methods=get_args(MethodName),
        penalties=get_args(PenaltyName),
        examples={path.name: spec for path, spec in _EXAMPLES.items()},
    )


@_router.get("/docs")
@requires("anyone")
def docs() -> HTMLResponse:
    return _page("docs.html")


@_router.get("/static/example/{name}")
@requires("anyone")
def example(name: str) -> Response:
    if make := _FHIR_EXAMPLES.get(name):
        return JSONResponse(make())
    for path in _EXAMPLES:
        if path.name == name:
            return FileResponse(path)
    raise HTTPException(404)


def _page(template: str, may_call: str | None = None, **context: Any) -> HTMLResponse:
    connect = " ".join(filter(None, ["connect-src 'self'", may_call]))
    headers = {**_HEADERS, "Content-Security-Policy": f"{_POLICY}; {connect}"}
    return HTMLResponse(_TEMPLATES.get_template(template).render(context), headers=headers)


@_router.get("/sign-in")
@requires("anyone")
async def sign_in(request: Request) -> dict[str, Any]:
    # What the page needs to sign someone in. The code and its exchange stay in the browser.
    context = context_of(request)
    people, settings = context.tokens.people, context.settings
    if people is None:
        raise HTTPException(404)
    return {
        **(await people.provider.get()).endpoints,
        "issuer": people.issuer,
        "client_id": settings.oidc_client_id or settings.oidc_audience,
        "scope": settings.oidc_scope,
        "parameters": settings.oidc_parameters,
    }


async def token_origin(context: Context) -> str | None:
    """The one other origin that the page may call. In an outage, the page still serves keys."""
    with suppress(UnavailableError, KeyError):
        if people := context.tokens.people:
            parts = urlsplit((await people.provider.get()).endpoints["token_endpoint"])
            return f"{parts.scheme}://{parts.netloc}"
    return None
