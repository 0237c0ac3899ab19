"""The headline answer to "does tailoring help?"."""

from dataclasses import dataclass
from typing import Literal

from service.model import Model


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
    # With `min_benefit`, a rule with one effect for everyone can still tailor, by baseline risk.
    if validation and validation.established:
        return Verdict("good", "Yes, on this evidence.", detail)
    if not model.tailoring_variables:
        return Verdict("plain", "This rule does not tailor.", detail)
    if validation is None:
        return Verdict("caution", "That was not checked.", detail)
    if validation.gain is None:
        return Verdict("caution", "These data cannot tell.", detail)
    return Verdict("caution", "That is not established.", detail)
