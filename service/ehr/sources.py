"""Where in a health record one value is found."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    PrivateAttr,
    StrictBool,
    StrictInt,
    model_validator,
)
from pydantic_core import PydanticCustomError

from service.ehr.terminology import LOINC, SYSTEMS, comparable
from service.ehr.value_sets import ValueSet
from service.errors import InputError
from service.spec.base import NAME_PATTERN, Label, Strict

# FHIR's vital signs profile records both pressures as components of one of these panels.
PRESSURES = (f"{LOINC}|8480-6", f"{LOINC}|8462-4")
PRESSURE_PANELS = (f"{LOINC}|85354-9", f"{LOINC}|55284-4")

WEIGHTS = (f"{LOINC}|29463-7", f"{LOINC}|3141-9")
HEIGHTS = (f"{LOINC}|8302-2", f"{LOINC}|3137-7")
# In serum, plasma or blood, by mass or in moles.
CREATININES = tuple(f"{LOINC}|{code}" for code in ("2160-0", "38483-4", "14682-9", "59826-8"))
# A query for observations names every code.
MOST_CODES = 500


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
Codes = Annotated[list[Code], Field(max_length=MOST_CODES)]
Text = Annotated[str, Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f]*$")]
Gender = Literal["female", "male", "other"]
Days = Annotated[StrictInt, Field(ge=1, le=36_500)]
ValueSetId = Annotated[str, Field(pattern=NAME_PATTERN)]
Unreadable = Literal["unknown", "ignore"]


class Source(Strict):
    label: Text | None = None
    """What the card calls the value."""


class Age(Source):
    """From `Patient.birthDate`, in completed years, or in the model's months, weeks or days."""

    source: Literal["age"]
    unit: ClassVar[str] = "a"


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


class Coded(Source):
    codes: Codes = []
    """Each as SYSTEM|CODE. They match exactly."""
    value_set: ValueSetId | None = None
    """The id of an uploaded value set, in place of `codes` or beside them."""
    unreadable: Unreadable = "unknown"
    """What follows from an entry that has only text, or only codes of other systems. `ignore`
    passes over it. The card names it either way."""

    _expansion: ValueSet | None = PrivateAttr(default=None)

    @model_validator(mode="after")
    def _has_codes(self) -> Self:
        if not self.codes and self.value_set is None:
            raise invalid("Give `codes` or a `value_set`")
        return self

    @property
    def members(self) -> frozenset[str]:
        """Every code that counts, spelt for comparing."""
        return members_of(self.codes, self.value_set, self._expansion)

    def expanded(self, value_sets: Mapping[str, ValueSet], place: str) -> Self:
        """A copy that knows the codes of its value set. `place` is its own, in the binding."""
        if self.value_set is None:
            return self
        copy, place = self.model_copy(), f"{place}.value_set"
        copy._expansion = find_value_set(value_sets, self.value_set, place)
        if isinstance(self, Observed) and len(copy.members) > MOST_CODES:
            detail = (
                f"The value set {self.value_set!r} is too large for an observation, whose query "
                f"names every code. Use at most {MOST_CODES}."
            )
            raise InputError.at(place, "invalid_binding", detail)
        return copy


def find_value_set(value_sets: Mapping[str, ValueSet], name: str, place: str) -> ValueSet:
    if name not in value_sets:
        detail = f"There is no value set {name!r}. Upload it first."
        raise InputError.at(place, "unknown_value_set", detail)
    return value_sets[name]


def members_of(codes: list[str], name: str | None, expansion: ValueSet | None) -> frozenset[str]:
    own = frozenset(map(comparable, codes))
    if name is None:
        return own
    if expansion is None:
        detail = f"The binding names the value set {name!r}. Give it by `with_value_sets` first."
        raise InputError("unknown_value_set", detail)
    return expansion.codes | own if own else expansion.codes


class Observed(Coded):
    panels: list[Code] = []
    """Observations that hold it as a component. Those of blood pressure are known already."""
    max_age_days: Days
    """An older value is not used."""

    @property
    def searched(self) -> list[str]:
        known = () if self.members.isdisjoint(PRESSURES) else PRESSURE_PANELS
        expanded = self.members if self.value_set else ()
        return sorted({*self.codes, *expanded, *self.panels, *known})


class Measurement(Observed):
    """The newest Observation with one of these codes, as a number."""

    source: Literal["observation"]
    unit: Text
    """The unit of the trial's column, in UCUM. For a score, {score}. If the model knows its
    own unit, this must be one that can be converted to it."""


class CodedObservation(Observed):
    """The newest Observation with one of these codes, as a category."""

    source: Literal["coded_observation"]
    values: dict[Code, Label] = Field(min_length=1)
    """The model's label for each code of the answer."""


class Derived(Source):
    unit: ClassVar[str]
    max_age_days: Days
    """An older measurement is not used."""

    @property
    def inputs(self) -> list[Measurement]:
        raise NotImplementedError

    def _input(self, label: str, codes: list[str], unit: str, days: int | None) -> Measurement:
        return Measurement.model_construct(
            source="observation",
            label=label,
            codes=codes,
            unit=unit,
            max_age_days=days or self.max_age_days,
        )


class Bmi(Derived):
    """Body mass index in kg/m², from the newest weight and the newest height."""

    source: Literal["bmi"]
    unit: ClassVar[str] = "kg/m2"
    height_max_age_days: Days | None = None
    """An adult's height keeps longer than a weight. Default: `max_age_days`."""
    weight_codes: Codes = []
    """Your site's own codes for weight. LOINC's 29463-7 and 3141-9 are known already."""
    height_codes: Codes = []
    """Likewise for height, beside 8302-2 and 3137-7."""

    @property
    def inputs(self) -> list[Measurement]:
        return [
            self._input("weight", [*WEIGHTS, *self.weight_codes], "kg", None),
            self._input("height", [*HEIGHTS, *self.height_codes], "cm", self.height_max_age_days),
        ]


class Egfr(Derived):
    """An adult's eGFR in mL/min/1.73 m², by the 2021 CKD-EPI equation for creatinine."""

    source: Literal["egfr"]
    unit: ClassVar[str] = "mL/min/{1.73_m2}"
    creatinine_codes: Codes = []
    """Your site's own codes. LOINC's 2160-0, 38483-4, 14682-9 and 59826-8 are known already."""

    @property
    def inputs(self) -> list[Measurement]:
        return [self._input("creatinine", [*CREATININES, *self.creatinine_codes], "mg/dL", None)]


class Listed(Coded):
    """A current Condition, or an active MedicationRequest, with one of these codes."""

    source: Literal["condition", "medication"]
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
    Age | Sex | MaritalStatus | Measurement | CodedObservation | Bmi | Egfr | Presence,
    Field(discriminator="source"),
]
