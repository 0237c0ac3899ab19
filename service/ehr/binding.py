"""A binding publishes a model to health records: for whom, and from which of their data."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, StrictFloat, StrictInt, field_validator, model_validator

from service.ehr.sources import (
    Age,
    Code,
    Covariate,
    Gender,
    Listed,
    Measurement,
    Source,
    Text,
    invalid,
)
from service.spec.base import ColumnName, Label, Strict
from service.spec.benefit import MinBenefit

Hook = Literal["patient-view", "order-select"]

_PINNED = re.compile(r"[\w.-]+[:@][\w.-]+", re.ASCII)


class Bounds(Strict):
    min: StrictFloat | None = None
    max: StrictFloat | None = None
    """Both ends are included."""

    @model_validator(mode="after")
    def _a_range(self) -> Self:
        if self.min is None and self.max is None:
            raise invalid("Give `min`, `max` or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise invalid("`min` is above `max`")
        return self

    def holds(self, value: float) -> bool:
        return (self.min is None or self.min <= value) and (self.max is None or value <= self.max)


class AgeRange(Bounds, Age):
    """The patient's age is within these bounds."""


class MeasurementRange(Bounds, Measurement):
    """The newest measurement is within these bounds."""


class OfSex(Source):
    source: Literal["sex"]
    equals: Gender


class Recorded(Listed):
    """The record holds a condition or a medication, or does not."""

    recorded: StrictBool = True
    """False leaves out the patients who have it."""


Criterion = Annotated[AgeRange | MeasurementRange | OfSex | Recorded, Field(discriminator="source")]


class Binding(Strict):
    """Publishes a model to health records: for whom, and from which of their data."""

    model: str = Field(max_length=200)
    """`name@alias`, which follows promotions, or `name:3`. A name alone is refused, because every
    new fit would then reach clinicians unreviewed."""
    stage: Annotated[StrictInt, Field(ge=1)] | None = None
    """From 1. Needed for a model with stages."""
    title: Text
    """Names the service in discovery, and is the source on each card."""
    description: str | None = Field(default=None, min_length=1, max_length=1000)
    """Describes the service in discovery."""
    outcome: Text | None = None
    """What the card calls the outcome. Default: the trial's column."""
    hooks: list[Hook] = Field(default=["patient-view"], min_length=1)
    """When the record asks for a card."""
    orders: list[Code] = []
    """On `order-select`, give a card only when one of these is selected. Default: any order."""
    allowed_arms: list[Label] | None = None
    """The arms that this site offers. Default: all."""
    min_benefit: MinBenefit | None = None
    """The gain over the control that an arm must offer at this site. Default: the model's."""
    applies_to: list[Criterion] = Field(max_length=50)
    """A patient gets a card only if all of these hold. An empty list means every patient."""
    covariates: dict[ColumnName, Covariate] = Field(max_length=500)
    """Where each of the model's covariates comes from."""

    @field_validator("model")
    @classmethod
    def _pinned(cls, ref: str) -> str:
        if not _PINNED.fullmatch(ref):
            raise invalid(
                "Give name@alias or name:version. A name alone would put each new fit in front "
                "of clinicians before anyone had reviewed it"
            )
        return ref

    @model_validator(mode="after")
    def _orders_are_seen(self) -> Self:
        if self.orders and "order-select" not in self.hooks:
            raise invalid("`orders` needs order-select among the `hooks`")
        return self

    @property
    def sources(self) -> list[Source]:
        return [*self.applies_to, *self.covariates.values()]
