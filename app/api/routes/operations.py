"""For whoever runs the service."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel

from app.api.context import context_of
from app.api.openapi import problems
from app.api.responses import Limit, Offset, Page
from app.roles import requires
from models_store.audit import AuditEvent

router = APIRouter(tags=["Operations"])


class Health(BaseModel):
    status: Literal["ok"]


class AuditPage(Page):
    events: list[AuditEvent]


@router.get("/health")
@requires("anyone")
async def health() -> Health:
    """The process is alive, whether or not the database is."""
    return Health(status="ok")


@router.get("/ready", responses=problems(503))
@requires("anyone")
async def ready(request: Request) -> Health:
    """The database answers."""
    context_of(request).catalog.require_database()
    return Health(status="ok")


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
@requires("clinician")
def metrics(request: Request) -> Response:
    """Prometheus metrics, summed over the processes of this `pdr serve`."""
    return Response(context_of(request).metrics.render(), media_type=CONTENT_TYPE_LATEST)


@router.get("/audit")
@requires("analyst")
def list_audit_events(request: Request, limit: Limit = 50, offset: Offset = 0) -> AuditPage:
    """Fits, imports, retirements and changes to aliases and keys, newest first."""
    events, total = context_of(request).store.audit.page(limit, offset)
    return AuditPage(events=events, total=total, limit=limit, offset=offset)
