"""Who may call what: the role that a route states, against the caller's key."""

import ipaddress
import re
from collections.abc import Mapping, Sequence

from starlette.routing import BaseRoute, Match
from starlette.types import Scope

from app.problems import ForbiddenError, UnauthorizedError
from app.roles import LeastRole, least_role
from app.settings import Settings
from models_store.keys import Key, digest

NO_KEY = "(no key)"

_HOST = re.compile(r"(?:\[(?P<v6>[^\]]+)\]|(?P<name>[^:]+))(?::[0-9]+)?")


def needed_role(routes: Sequence[BaseRoute], scope: Scope) -> LeastRole | None:
    """That of the route which will answer. Only an analyst learns that there is no such route."""
    for route in routes:
        if route.matches(scope)[0] is Match.FULL:
            return least_role(route)
    return "analyst"


def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.lower() == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def admit(
    needed: LeastRole | None,
    scope: Scope,
    headers: Mapping[bytes, bytes],
    keys: Mapping[str, Key],
    settings: Settings,
) -> str:
    """Give the name of the caller's key, or refuse the request."""
    if needed is None:
        raise ForbiddenError("route_closed", "This route states no role, so nobody may call it.")
    if not keys:
        _check_local(scope, headers, settings)
        return NO_KEY
    if needed == "anyone":
        return NO_KEY
    key = _authenticate(headers.get(b"authorization", b"").decode("latin-1"), keys)
    if key.role not in (needed, "analyst"):
        detail = "This needs an analyst's key. A clinician's key scores patients and reads models."
        raise ForbiddenError("forbidden", detail)
    return key.name


def _authenticate(authorization: str, keys: Mapping[str, Key]) -> Key:
    scheme, _, secret = authorization.partition(" ")
    if scheme.lower() != "bearer":
        detail = "Send a key as `Authorization: Bearer KEY`. `pdr keys create` makes one."
        raise UnauthorizedError("key_required", detail)
    key = keys.get(digest(secret.strip()))
    if key is None or key.revoked_at:
        detail = "The key is unknown or revoked. `pdr keys create` makes a new one."
        raise UnauthorizedError("invalid_key", detail)
    return key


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
            raise ForbiddenError("host_not_allowed", detail)
    origin = headers.get(b"origin", b"").decode("latin-1")
    if origin and origin not in (f"http://{host}", f"https://{host}", *settings.cors_origins):
        detail = "Another web site may not call this service. List it in PDR_CORS_ORIGINS."
        raise ForbiddenError("origin_not_allowed", detail)
