"""The outcome: its column, its family, and the scale of its effects."""

from typing import Literal, Self

from pydantic import model_validator

from service.families.family import FAMILIES, Family, FamilyName
from service.families.links import LinkName
from service.spec.base import ColumnName, Label, Strict, refuse


class OutcomeSpec(Strict):
    outcome: ColumnName
    """The outcome column."""
    family: FamilyName
    better: Literal["higher", "lower"]
    """Which direction of the outcome is good for the patient."""
    event: Label | None = None
    """The label of a binary outcome that counts as 1. Needed unless it is evident."""
    link: LinkName | None = None
    """Default by family: log, logit, identity. Binary outcomes also take log and identity."""
    exposure: ColumnName | None = None
    """A column of time at risk."""

    @property
    def outcome_family(self) -> Family:
        return FAMILIES[self.family]

    @property
    def outcome_columns(self) -> list[str]:
        """The columns that are measured after treatment."""
        return [name for name in (self.outcome, self.exposure) if name]

    @property
    def sign(self) -> int:
        """+1 if higher outcomes are better, else −1. Times a blip, the largest is the best."""
        return 1 if self.better == "higher" else -1

    @model_validator(mode="after")
    def _check_outcome(self) -> Self:
        family = self.outcome_family
        if self.link and self.link not in family.measures:
            message = f"A {self.family} outcome takes the link {' or '.join(family.measures)}."
            raise refuse("unsupported_combination", "link", message)
        if self.event is not None and not family.labelled:
            message = "`event` is for binary outcomes. Remove it, or set `family` to binary."
            raise refuse("unsupported_combination", "event", message)
        return self
