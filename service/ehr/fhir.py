"""The parts of FHIR R4 resources that are read. Every other field is ignored."""

import calendar
import re
from datetime import UTC, date, datetime
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, SkipValidation
from pydantic.alias_generators import to_camel

_PARTIAL_DATE = re.compile(r"(\d{4})(?:-(\d\d))?(?:-(\d\d))?")


def _many() -> Any:
    """A list. pydantic would deep-copy a literal default, and gather every one of its faults."""
    return Field(default_factory=list, fail_fast=True)


class Element(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, strict=True, allow_inf_nan=False)


class Coding(Element):
    system: str | None = None
    code: str | None = None


class Concept(Element):
    coding: list[Coding] = _many()

    @property
    def codes(self) -> set[str]:
        return {f"{c.system}|{c.code}" for c in self.coding if c.system and c.code}

    @property
    def bare_codes(self) -> set[str]:
        return {c.code for c in self.coding if c.code}


class Reference(Element):
    reference: str | None = None


class Period(Element):
    start: str | None = None
    end: str | None = None


class Quantity(Element):
    value: float | None = None
    comparator: str | None = None
    unit: str | None = None
    system: str | None = None
    code: str | None = None


class Resource(Element):
    id: str | None = None


class Patient(Resource):
    gender: str | None = None
    birth_date: str | None = None
    marital_status: Concept | None = None
    deceased_boolean: bool = False
    deceased_date_time: str | None = None


class Clinical(Resource):
    subject: Reference | None = None


class Result(Element):
    """An Observation, or a component of one."""

    code: Concept
    value_quantity: Quantity | None = None
    value_integer: Annotated[int, Field(ge=-(2**31), lt=2**31)] | None = None
    value_codeable_concept: Concept | None = None


class Panel(Result):
    """What an Observation found. It costs most to read, so it is read only where it matters."""

    component: list[Result] = _many()


class Observation(Clinical):
    """Whose it is, and when it was made."""

    status: str
    effective_date_time: str | None = None
    effective_instant: str | None = None
    effective_period: Period | None = None

    @property
    def effective(self) -> str | None:
        period = self.effective_period
        during = (period.end or period.start) if period else None
        return self.effective_date_time or self.effective_instant or during


class Condition(Clinical):
    code: Concept | None = None
    clinical_status: Concept | None = None
    verification_status: Concept | None = None
    onset_date_time: str | None = None
    recorded_date: str | None = None


class Medication(Resource):
    code: Concept | None = None


class Order(Resource):
    """A draft order of any kind: a service has a `code`, and a prescription a medication."""

    code: Concept | None = None
    medication_codeable_concept: Concept | None = None
    medication_reference: Reference | None = None
    contained: list[dict[str, Any]] = _many()


class MedicationRequest(Clinical, Order):
    status: str
    intent: str
    do_not_perform: bool = False
    authored_on: str | None = None


class BundleLink(Element):
    relation: str | None = None


class Entry(Element):
    full_url: str | None = None
    resource: SkipValidation[Any] = None


class Bundle(Element):
    total: int | None = None
    link: list[BundleLink] = _many()
    entry: list[Entry] = _many()


class Issue(Element):
    severity: str


class OperationOutcome(Resource):
    issue: list[Issue] = _many()


class Days(NamedTuple):
    first: date
    last: date


def days(text: str | None) -> Days | None:
    """The days that a FHIR date may mean: it can be a year or a month alone."""
    if not (match := _PARTIAL_DATE.fullmatch(text or "")):
        return None
    year, month, day = (int(part) if part else None for part in match.groups())
    try:
        first = date(year or 0, 1 if month is None else month, 1 if day is None else day)
    except ValueError:
        return None
    last_month = month or 12
    length = calendar.monthrange(first.year, last_month)[1]
    return Days(first, date(first.year, last_month, day or length))


def earliest(text: str | None) -> datetime | None:
    """The earliest moment that a FHIR dateTime may mean. One with no zone is taken as UTC."""
    if span := days(text):
        return datetime.combine(span.first, datetime.min.time(), UTC)
    try:
        moment = datetime.fromisoformat(text or "")
    except ValueError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
