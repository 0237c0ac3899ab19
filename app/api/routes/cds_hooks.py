"""CDS Hooks 2.0: what a health record calls."""

import logging
from typing import Any

from fastapi import APIRouter, Request
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool

from app.api.bodies import read_fhir
from app.api.context import caller_of, context_of
from app.api.fhir_server import fetcher_for
from app.api.openapi import problems, request_body
from app.api.routes.bindings import BindingId
from app.audit import log_recommendation
from app.logs import log
from app.roles import requires
from models_store.errors import UnavailableError
from service.ehr import Record, advise, make_card
from service.ehr.example import example_call
from service.ehr.hooks import CdsService, FeedbackCall, HookCall, drafts_of, services_of

router = APIRouter(tags=["Health records"])

EXAMPLE_FEEDBACK = {
    "card": "9368d37b-283f-44a0-93ea-547cebab93ed",
    "outcome": "overridden",
    "overrideReason": {"reason": {"code": "patient-preference"}},
    "outcomeTimestamp": "2026-01-15T09:30:00Z",
}


class Discovery(BaseModel):
    services: list[CdsService]


class Cards(BaseModel):
    cards: list[dict[str, Any]]


class Received(BaseModel):
    """The specification gives feedback no answer."""


@router.get("/cds-services")
@requires("health_record")
async def discover_services(request: Request) -> Discovery:
    """A service for each hook of each binding, with the queries that a call must prefetch."""
    bindings = context_of(request).catalog.snapshot.bindings
    return Discovery(services=[one for item in bindings.items() for one in services_of(*item)])


@router.post(
    "/cds-services/{id}",
    responses=problems(400, 404, 412, 413),
    openapi_extra=request_body(HookCall, example=example_call()),
)
@requires("health_record")
async def call_service(request: Request, id: BindingId) -> Cards:
    """One card, or none for a patient or an order that the binding does not apply to."""
    context, caller = context_of(request), caller_of(request)
    call = await read_fhir(request, HookCall)
    # With no wait between them, so that the binding and its model are of one moment.
    binding = context.catalog.binding(id)
    loaded = await context.catalog.load(binding.model)

    def answer() -> Cards:
        fetch = fetcher_for(call, caller, context.settings)
        drafts = drafts_of(call, binding, fetch)
        if not drafts.is_wanted:
            return Cards(cards=[])
        record = Record(call.context.patient_id, call.prefetch or {}, fetch)
        advice = advise(binding, loaded.scorer, record, drafts=drafts)
        if advice.excluded:
            return Cards(cards=[])
        card = make_card(advice, binding, loaded.model)
        if advice.answer:
            made = card["uuid"], advice.answer["recommended"]
            log_recommendation(caller, loaded.model, binding.stage, *made)
            context.metrics.recommendations.inc()
        try:
            context.store.cards.add(card["uuid"], id, loaded.model.id, advice.verdict)
        except UnavailableError:  # The advice matters more than its count.
            log("card_not_counted", logging.WARNING, request_id=caller.request_id, binding=id)
        return Cards(cards=[card])

    return await run_in_threadpool(answer)


@router.post(
    "/cds-services/{id}/feedback",
    responses=problems(400, 404, 413),
    openapi_extra=request_body(FeedbackCall, example={"feedback": [EXAMPLE_FEEDBACK]}),
)
@requires("health_record")
async def send_feedback(request: Request, id: BindingId) -> Received:
    """What clinicians did with cards. A comment is never stored."""
    context = context_of(request)
    context.catalog.binding(id)
    call = await read_fhir(request, FeedbackCall)
    await run_in_threadpool(context.store.cards.report, id, call.feedback)
    return Received()
