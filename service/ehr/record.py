"""One patient's data, as a health record prefetched it or as someone pasted it."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

from pydantic import ValidationError

from service.ehr import fhir
from service.ehr.prefetch import PATIENT
from service.errors import InputError, LimitError, ServiceError

Parsed = TypeVar("Parsed", bound=fhir.Element)
Kind = TypeVar("Kind", bound=fhir.Clinical)

# Far more than real resources could fit in a call. Millions of empty ones would take seconds.
MOST_ENTRIES = 50_000

_VERSION = re.compile(r"/_history/[^/]+$")


class PrefetchError(ServiceError):
    """The health record did not send data that the service needs."""


@dataclass(frozen=True)
class Found(Generic[Kind]):
    resources: list[Kind]
    complete: bool
    """False for one page of several, in which the lack of something proves nothing."""


def parse(kind: type[Parsed], value: Any, where: str, name: str | None = None) -> Parsed:
    """`name` is that of the resource, if `kind` is only a part of it."""
    try:
        return kind.model_validate(value)
    except ValidationError as error:
        fault = error.errors()[0]
        path = ".".join([name or kind.__name__, *map(str, fault["loc"])])
        wrong = "Input should be an object" if fault["type"] == "model_type" else fault["msg"]
        detail = f"`{where}` is not FHIR R4. {path}: {wrong}."
        raise InputError.at(where, "invalid_fhir", detail) from None


class Contents:
    """The resources in a Bundle, or a resource alone, or none for null."""

    def __init__(self, value: Any, where: str) -> None:
        self.where = where
        self.alone = value is None or self._type(value) != "Bundle"
        wrapped = {"entry": [{"resource": value}]} if self.alone else value
        if isinstance(listed := wrapped.get("entry"), list) and len(listed) > MOST_ENTRIES:
            detail = f"`{where}` has more than {MOST_ENTRIES:,} entries. Send the newest."
            raise LimitError.at(where, "too_many_entries", detail)
        self.bundle = parse(fhir.Bundle, wrapped, where)
        self.entries: dict[str, list[fhir.Entry]] = defaultdict(list)
        self._panels: dict[int, fhir.Panel] = {}
        for entry in self.bundle.entry:
            if entry.resource is not None:
                self.entries[self._type(entry.resource)].append(entry)

    def all(self, kind: type[Parsed]) -> list[Parsed]:
        return [parse(kind, entry.resource, self.where) for entry in self.entries[kind.__name__]]

    def panel(self, place: int) -> fhir.Panel:
        """The findings of the Observation at this place in `all`."""
        if place not in self._panels:
            resource = self.entries["Observation"][place].resource
            self._panels[place] = parse(fhir.Panel, resource, self.where, "Observation")
        return self._panels[place]

    def codes_of(self, order: fhir.Order) -> set[str] | None:
        """What is ordered. None if that is in a Medication which was not sent."""
        if order.medication_reference is None:
            concept = order.medication_codeable_concept or order.code
            return concept.codes if concept else set()
        reference = order.medication_reference.reference or ""
        named = [one for one in order.contained if reference == f"#{one.get('id')}"]
        sent = self._medications.get(_last_name(reference), [])
        named += [entry.resource for entry in sent if points_at(reference, entry)]
        if not named:
            return None
        concept = parse(fhir.Medication, named[0], self.where).code
        return concept.codes if concept else set()

    @cached_property
    def _medications(self) -> dict[str, list[fhir.Entry]]:
        """By how a reference to each may end. A long history has hundreds of both."""
        index = defaultdict(list)
        for entry in self.entries["Medication"]:
            for name in {_last_name(entry.full_url or ""), str(entry.resource.get("id"))}:
                index[name].append(entry)
        return index

    def _type(self, resource: Any) -> str:
        if isinstance(resource, dict) and isinstance(name := resource.get("resourceType"), str):
            return name
        detail = f"`{self.where}` holds something that is not a FHIR resource: no `resourceType`."
        raise InputError.at(self.where, "invalid_fhir", detail)


def _last_name(reference: str) -> str:
    return _VERSION.sub("", reference).replace(":", "/").rpartition("/")[2]


def points_at(reference: str, entry: fhir.Entry) -> bool:
    """A reference may be relative, absolute, versioned, or a bundle's `urn:uuid:`."""
    reference, own = _VERSION.sub("", reference), entry.resource.get("id")
    if reference == entry.full_url:
        return True
    return own is not None and (
        reference == f"urn:uuid:{own}"
        or f"/{reference}".endswith(f"/{entry.resource['resourceType']}/{own}")
    )


class Record:
    """One patient's FHIR data."""

    def __init__(self, patient_id: str | None, prefetch: Mapping[str, Any]) -> None:
        self._prefetch = prefetch
        self._contents: dict[str, Contents] = {}
        self._found: dict[tuple[Contents, type], Found[Any]] = {}
        contents = self.contents(PATIENT)
        patients = contents.all(fhir.Patient)
        if len(patients) > 1 or (patients and patient_id not in (None, patients[0].id)):
            raise _wrong_patient(contents.where)
        self.patient = patients[0] if patients else fhir.Patient()
        unsent = fhir.Entry(resource={"resourceType": "Patient", "id": patient_id})
        self._entry = contents.entries["Patient"][0] if patients else unsent

    @classmethod
    def from_bundle(cls, bundle: Any) -> "Record":
        """All of one patient's resources, in which every query is taken to have been run."""
        return _WholeRecord(bundle)

    def contents(self, key: str) -> Contents:
        if key not in self._contents:
            where = f"prefetch.{key}"
            if key not in self._prefetch:
                detail = (
                    f"`{where}` was not sent. This service fetches nothing itself, so send every "
                    "prefetch that GET /cds-services lists, with null where there is no data."
                )
                raise PrefetchError.at(where, "prefetch_missing", detail)
            self._contents[key] = _succeeded(Contents(self._prefetch[key], where))
        return self._contents[key]

    def search(self, key: str, kind: type[Kind]) -> Found[Kind]:
        contents = self.contents(key)
        if (contents, kind) not in self._found:
            resources, bundle = contents.all(kind), contents.bundle
            self._check_subjects(resources, contents.where)
            paged = any(link.relation == "next" for link in bundle.link)
            # `total` counts the matches, and not what was sent along with them.
            matches = len(bundle.entry) if contents.entries["Patient"] else len(resources)
            complete = not paged and (bundle.total or 0) <= matches
            self._found[contents, kind] = Found(resources, complete)
        return self._found[contents, kind]

    def _check_subjects(self, resources: list[Kind], where: str) -> None:
        """To skip a stranger's resource would be to trust a search that plainly went wrong."""
        subjects = {one.subject.reference if one.subject else None for one in resources}
        if not all(subject and points_at(subject, self._entry) for subject in subjects):
            raise _wrong_patient(where)


class _WholeRecord(Record):
    def __init__(self, bundle: Any) -> None:
        self._whole = Contents(bundle, "bundle")
        if len(self._whole.entries["Patient"]) != 1:
            detail = "Give a FHIR Bundle that holds exactly one Patient, with their resources."
            raise InputError.at("bundle", "invalid_fhir", detail)
        super().__init__(None, {})

    def contents(self, key: str) -> Contents:
        return self._whole


def _succeeded(contents: Contents) -> Contents:
    """A search that worked may carry warnings too. An outcome with no search is a failure."""
    outcomes = contents.all(fhir.OperationOutcome)
    severities = {issue.severity for outcome in outcomes for issue in outcome.issue}
    if severities & {"fatal", "error"} or (outcomes and contents.alone):
        detail = f"The query for `{contents.where}` failed: it gave an OperationOutcome."
        raise PrefetchError.at(contents.where, "prefetch_failed", detail)
    return contents


def _wrong_patient(where: str) -> InputError:
    detail = f"`{where}` holds a resource that is not this patient's, so none of it was used."
    return InputError.at(where, "wrong_patient", detail)
