"""The headline answer to "does tailoring help?"."""

from dataclasses import dataclass
from typing import Literal

from service.model import Model, Stage


@dataclass(frozen=True)
class Verdict:
    tone: Literal["good", "caution", "plain"]
    headline: str
    detail: str


def verdict(model: Model) -> Verdict:
    validation = model.validation
    detail = (
        validation.summary
        if validation
        else "Validation was skipped. Fit again with validation folds before relying on the rule."
    )
    if validation and validation.established:
        return Verdict("good", "Yes, on this evidence.", detail)
    if not any(map(_tailors, model.decisions)):
        return Verdict("plain", "This rule does not tailor.", detail)
    if validation is None:
        return Verdict("caution", "That was not checked.", detail)
    if validation.gain is None:
        return Verdict("caution", "These data cannot tell.", detail)
    return Verdict("caution", "That is not established.", detail)


def _tailors(stage: Stage) -> bool:
    """A rule needs no tailoring variable to tailor: with `min_benefit` it can go by risk."""
    arms_used = sum(share > 0 for share in stage.diagnostics.recommended_share.values())
    return bool(stage.tailoring_variables) or arms_used > 1
