"""What the page needs to sign someone in. The code and its exchange stay in the browser."""

from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from fastapi import APIRouter, HTTPException, Request

from app.api.context import Context, context_of
from app.roles import requires
from models_store.errors import UnavailableError

router = APIRouter(include_in_schema=False)


@router.get("/sign-in")
@requires("anyone")
async def sign_in(request: Request) -> dict[str, Any]:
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
