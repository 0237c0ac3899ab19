"""Who may call what: the role that a route states, against the caller's key."""

import re
from collections.abc import Mapping, Sequence

from starlette.routing import BaseRoute, Match
from starlette.types import Scope

from app.auth.addresses import is_loopback
from app.roles import LeastRole, least_role
from app.settings import Settings
from models_store.keys import KEY_PREFIX, Key, digest
from service.errors import ServiceError

NO_KEY = "(no key)"

_HOST = re.compile(r"(?:\[(?P<v6>[^\]]+)\]|(?P<name>[^:]+))(?::[0-9]+)?")


def needed_role(routes: Sequence[BaseRoute], scope: Scope) -> LeastRole | None:
    """That of the route which will answer. Only an analyst learns that there is no such route."""
    for route in routes:
        if route.matches(scope)[0] is Match.FULL:
            return least_role(route)
    return "analyst"


def admit(
    needed: LeastRole | None,
    scope: Scope,
    headers: Mapping[bytes, bytes],
    keys: Mapping[str, Key],
    settings: Settings,
) -> str | None:
    """Give the name of the caller's key, or refuse. None for a token, yet to be checked."""
    if needed is None:
        raise ServiceError("route_closed", "This route states no role, so nobody may call it.")
    if not keys and not settings.takes_tokens:
        _check_local(scope, headers, settings)
        return NO_KEY
    if needed == "anyone":
        return NO_KEY
    secret = bearer(headers)
    if secret is None:
        detail = "Send a key as `Authorization: Bearer KEY`. `pdr keys create` makes one."
        if settings.takes_tokens:
            detail = "Sign in, or send a key or a token as `Authorization: Bearer ...`."
        raise ServiceError("key_required", detail)
    key = keys.get(digest(secret))
    if key is None or key.revoked_at:
        if settings.takes_tokens and not secret.startswith(KEY_PREFIX):
            return None
        detail = "The key is unknown or revoked. `pdr keys create` makes a new one."
        raise ServiceError("invalid_key", detail)
    if needed == "analyst" and key.role != "analyst":
        detail = "This needs an analyst's key. A clinician's key scores patients and reads models."
        raise ServiceError("forbidden", detail)
    return key.name


def bearer(headers: Mapping[bytes, bytes]) -> str | None:
    scheme, _, secret = headers.get(b"authorization", b"").decode("latin-1").partition(" ")
    return secret.strip() if scheme.lower() == "bearer" else None


def _check_local(scope: Scope, headers: Mapping[bytes, bytes], settings: Settings) -> None:
    """With no keys, neither another machine nor a web site in a local browser may get in."""
    host = headers.get(b"host", b"").decode("latin-1")
    if not settings.no_auth:
        # A site can point its own name at 127.0.0.1, and a proxy can bring callers from afar.
        named = _HOST.fullmatch(host)
        client = scope["client"][0] if scope.get("client") else ""
        if not (named and is_loopback(named["v6"] or named["name"]) and is_loopback(client)):
            detail = (
                "With no keys, the service answers only this machine, as localhost. "
                "Make a key with `pdr keys create`."
            )
            raise ServiceError("host_not_allowed", detail)
    origin = headers.get(b"origin", b"").decode("latin-1")
    if origin and origin not in (f"http://{host}", f"https://{host}", *settings.cors_origins):
        detail = "Another web site may not call this service. List it in PDR_CORS_ORIGINS."
        raise ServiceError("origin_not_allowed", detail)
