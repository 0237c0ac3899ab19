"""The messages of CDS Hooks 2.0. Fields that are not read, such as `fhirServer`, are dropped."""

from typing import Any, Literal

from pydantic import AwareDatetime, Field, SkipValidation

from service.ehr import fhir
from service.ehr.binding import Binding, Hook
from service.ehr.card import OVERRIDE_REASONS, REASON_SYSTEM
from service.ehr.prefetch import templates
from service.ehr.record import Contents, parse, points_at
from service.errors import InputError

MOST_FEEDBACK = 1000


class HookContext(fhir.Element):
    patient_id: str = Field(min_length=1)
    selections: list[str] | None = Field(default=None, max_length=100)
    draft_orders: SkipValidation[dict[str, Any] | None] = None


class HookCall(fhir.Element):
    hook: Hook
    hook_instance: str
    context: HookContext
    prefetch: dict[str, Any] | None = None


class OverrideReason(fhir.Element):
    reason: fhir.Coding | None = None


class CardFeedback(fhir.Element):
    card: str
    outcome: Literal["accepted", "overridden"]
    override_reason: OverrideReason | None = None
    outcome_timestamp: AwareDatetime = Field(strict=False)

    @property
    def reason(self) -> str | None:
        """One of a fixed list, since a comment or a record's own code could name a patient."""
        if self.outcome == "accepted":
            return None
        if self.override_reason is None:
            return "not-given"
        coding = self.override_reason.reason or fhir.Coding()
        is_ours = coding.code in OVERRIDE_REASONS and coding.system in (REASON_SYSTEM, None)
        return coding.code if is_ours else "other"


class FeedbackCall(fhir.Element):
    feedback: list[CardFeedback] = Field(max_length=MOST_FEEDBACK)


class CdsService(fhir.Element):
    id: str
    hook: Hook
    title: str
    description: str
    prefetch: dict[str, str]


def services_of(binding_id: str, binding: Binding) -> list[CdsService]:
    """One for each hook, under one id. A record that keeps only the last keeps `patient-view`."""
    description = binding.description or f"Which treatment suits this patient, by {binding.model}."
    return [
        CdsService(
            id=binding_id,
            hook=hook,
            title=binding.title,
            description=description,
            prefetch=templates(binding),
        )
        for hook in sorted(set(binding.hooks))
    ]


def is_wanted(call: HookCall, binding: Binding) -> bool:
    """False for an order that has nothing to do with the binding."""
    if call.hook not in binding.hooks:
        detail = f"This service is not for {call.hook}. GET /cds-services lists its hooks."
        raise InputError.at("hook", "unsupported_hook", detail)
    if call.hook != "order-select" or not binding.orders:
        return True
    selections, where = call.context.selections, "context.draftOrders"
    if selections is None or call.context.draft_orders is None:
        detail = "`order-select` needs `context.selections` and `context.draftOrders`."
        raise InputError.at("context", "invalid_request", detail)
    drafts = Contents(call.context.draft_orders, where)
    chosen = [
        parse(fhir.Order, entry.resource, where)
        for entry in drafts.bundle.entry
        if entry.resource and any(points_at(selection, entry) for selection in selections)
    ]
    return any((drafts.codes_of(order) or set()) & set(binding.orders) for order in chosen)
