"""The places in a health record that a value can come from."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, StrictBool, StrictInt
from pydantic_core import PydanticCustomError

from service.spec.base import Label, Strict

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
