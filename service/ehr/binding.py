"""A binding publishes a model to health records: for whom, and from which of their data."""

import re
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    StrictBool,
    StrictFloat,
    StrictInt,
    field_validator,
    model_validator,
)
from pydantic_core import PydanticCustomError

from service.spec.base import ColumnName, Label, Strict
from service.spec.benefit import MinBenefit
from service.spec.harms import HarmWeights

LOINC = "http://loinc.org"
SYSTEMS = {
    "loinc": LOINC,
    "snomed": "http://snomed.info/sct",
    "rxnorm": "http://www.nlm.nih.gov/research/umls/rxnorm",
    "icd10": "http://hl7.org/fhir/sid/icd-10",
    "icd10cm": "http://hl7.org/fhir/sid/icd-10-cm",
    "atc": "http://www.whocc.no/atc",
}
# FHIR's vital signs profile records both pressures as components of one of these panels.
PRESSURES = (f"{LOINC}|8480-6", f"{LOINC}|8462-4")
PRESSURE_PANELS = (f"{LOINC}|85354-9", f"{LOINC}|55284-4")

Hook = Literal["patient-view", "order-select"]

_PINNED = re.compile(r"[\w.-]+[:@][\w.-]+", re.ASCII)


def invalid(message: str) -> PydanticCustomError:
    return PydanticCustomError("invalid_binding", "{message}", {"message": message})


def _full_code(text: str) -> str:
    system, _, code = (part.strip() for part in text.partition("|"))
    system = SYSTEMS.get(system.lower(), system)
    if ":" not in system or not code or not text.isprintable() or set(text) & set(",${}\\"):
        raise invalid(
            "Write one code as SYSTEM|CODE, such as loinc|4548-4. The system is a URI, or one of "
            + ", ".join(SYSTEMS)
        )
    return f"{system}|{code}"


Code = Annotated[str, Field(max_length=200), AfterValidator(_full_code)]
Codes = Annotated[list[Code], Field(min_length=1, max_length=500)]
Text = Annotated[str, Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f]*$")]
Gender = Literal["female", "male", "other"]


class Source(Strict):
    label: Text | None = None
    """What the card calls the value."""


class Age(Source):
    """Completed years, from `Patient.birthDate`."""

    source: Literal["age"]


class Sex(Source):
    """`Patient.gender`."""

    source: Literal["sex"]
    values: dict[Gender, Label] = Field(default={"female": "female", "male": "male"}, min_length=1)
    """The model's label for each."""


class MaritalStatus(Source):
    """`Patient.maritalStatus`."""

    source: Literal["marital_status"]
    values: dict[Text, Label] = Field(min_length=1)
    """The model's label for each HL7 code, such as M or S."""


class Observed(Source):
    codes: Codes
    """Each as SYSTEM|CODE. They match exactly."""
    panels: list[Code] = []
    """Observations that hold it as a component. Those of blood pressure are known already."""
    max_age_days: Annotated[StrictInt, Field(ge=1, le=36_500)]
    """An older value is not used."""

    @property
    def searched(self) -> list[str]:
        known = PRESSURE_PANELS if set(PRESSURES) & set(self.codes) else ()
        return sorted({*self.codes, *self.panels, *known})


class Measurement(Observed):
    """The newest Observation with one of these codes, as a number."""

    source: Literal["observation"]
    unit: Text
    """The unit of the trial's column, in UCUM. For a score, {score}."""


class CodedObservation(Observed):
    """The newest Observation with one of these codes, as a category."""

    source: Literal["coded_observation"]
    values: dict[Code, Label] = Field(min_length=1)
    """The model's label for each code of the answer."""


class Listed(Source):
    """A current Condition, or an active MedicationRequest, with one of these codes."""

    source: Literal["condition", "medication"]
    codes: Codes
    """Each as SYSTEM|CODE. They match exactly."""
    ever: StrictBool = False
    """Count one that has ended, too."""


class Presence(Listed):
    """Whether the patient has a condition, or is prescribed a medication."""

    present: Label = "true"
    """The model's label for a patient who has it. True also fits a column of 1 or yes."""
    absent: Label = "false"
    """The model's label for one who does not."""
    unrecorded: Literal["unknown", "absent"] = "unknown"
    """What it means when the record does not mention it."""


Covariate = Annotated[
    Age | Sex | MaritalStatus | Measurement | CodedObservation | Presence,
    Field(discriminator="source"),
]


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
    harm_weights: HarmWeights | None = None
    """This site's weights for some of the model's harms, by outcome. Default: the model's."""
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
