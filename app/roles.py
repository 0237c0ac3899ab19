"""A route states its least role where it is defined. One that states none is closed to all."""

from collections.abc import Callable
from typing import Literal, TypeVar

from starlette.routing import BaseRoute

from models_store.keys import Role

LeastRole = Role | Literal["anyone", "health_record"]
"""From the least: anyone, a health record, a clinician, an analyst."""
Endpoint = TypeVar("Endpoint")

_MARK = "pdr_least_role"


def requires(role: LeastRole) -> Callable[[Endpoint], Endpoint]:
    """Marks a route's function, or a mounted app. `Gate` enforces the mark."""

    def mark(endpoint: Endpoint) -> Endpoint:
        setattr(endpoint, _MARK, role)
        return endpoint

    return mark


def least_role(route: BaseRoute) -> LeastRole | None:
    return getattr(getattr(route, "endpoint", None) or getattr(route, "app", None), _MARK, None)
