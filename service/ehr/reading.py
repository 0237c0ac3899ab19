"""One value from a record: of the Patient, an Observation, a condition or a medication."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import pairwise, starmap
from operator import ge
from typing import NamedTuple

from service.ehr import fhir, units
from service.ehr.binding import CodedObservation, Listed, Measurement
from service.ehr.prefetch import key_of
from service.ehr.record import Contents, Record

PAGED = "not known: the health record sent only one page of its results"

COUNTED = ("final", "amended", "corrected")
UCUM = "http://unitsofmeasure.org"
# A date with no zone may be up to 14 hours ahead of UTC.
CLOCK_SLACK = timedelta(days=1)

CURRENT = {"active", "recurrence", "relapse"}
ENDED = {"inactive", "remission", "resolved"}
UNCONFIRMED = {"unconfirmed", "provisional", "differential"}
PRESCRIBED = ("active", "on-hold", "stopped", "completed")


@dataclass(frozen=True)
class Reading:
    value: float | str
    """As the model takes it."""
    shown: str
    """As the card shows it, with its unit."""
    date: str | None = None


class Unusable(Exception):
    """The value is absent, stale or not understood. `why` completes "NAME is ..."."""

    def __init__(self, why: str, date: str | None = None) -> None:
        super().__init__()
        self.why, self.date = why, date


def possible_ages(patient: fhir.Patient, today: date) -> tuple[int, int]:
    """The least and greatest completed years, which may differ if the birth date is partial."""
    if patient.birth_date is None:
        raise Unusable("absent: no birth date is recorded")
    born = fhir.days(patient.birth_date)
    if born is None or born.first > today:
        raise Unusable("not known: the birth date is not a valid date in the past")
    return max(_years(born.last, today), 0), _years(born.first, today)


def read_age(patient: fhir.Patient, today: date) -> Reading:
    least, greatest = possible_ages(patient, today)
    if least != greatest:
        raise Unusable(f"{least} or {greatest}: the birth date is incomplete")
    return Reading(least, f"{least} years", today.isoformat())


def read_sex(patient: fhir.Patient) -> str:
    if patient.gender in (None, "unknown"):
        raise Unusable("absent")
    return str(patient.gender)


def labelled(codes: set[str], labels: Mapping[str, str], when: str | None = None) -> Reading:
    """The one label that the binding gives to these codes."""
    found = {labels[code] for code in codes if code in labels}
    if not codes:
        raise Unusable("absent", when)
    if len(found) != 1:
        code = min(codes).rpartition("|")[2][:40]
        raise Unusable(f"recorded as {code}, which matches no one category of the model", when)
    label = found.pop()
    return Reading(label, label, when)


def _years(born: date, today: date) -> int:
    return today.year - born.year - ((today.month, today.day) < (born.month, born.day))


def read_observation(
    source: Measurement | CodedObservation, record: Record, now: datetime
) -> Reading:
    """If the newest value cannot be used, an older one never stands in for it."""
    key, codes = key_of(source), set(source.codes)
    found, contents = record.search(key, fhir.Observation), record.contents(key)
    times = [fhir.earliest(observation.effective) for observation in found.resources]
    places = defaultdict[datetime | None, list[int]](list)
    for place, observation in enumerate(found.resources):
        if observation.status in COUNTED:
            places[times[place]].append(place)

    def results_at(time: datetime | None) -> list[tuple[int, fhir.Result]]:
        panels = ((place, contents.panel(place)) for place in places[time])
        results = ((place, one) for place, panel in panels for one in (panel, *panel.component))
        return [(place, one) for place, one in results if not codes.isdisjoint(one.code.codes)]

    time = next(filter(results_at, sorted(filter(None, places), reverse=True)), None)
    # On one page of several, the newest is known only if the page is sorted as was asked.
    if not found.complete and not (time and all(starmap(ge, pairwise(filter(None, times))))):
        raise Unusable(PAGED)
    if time is None:
        raise Unusable("recorded with no valid date" if results_at(None) else "absent")
    results = results_at(time)
    # As the record wrote it, and so in the zone where it was measured.
    date = str(found.resources[results[0][0]].effective)[:10]
    if time - now > CLOCK_SLACK:
        raise Unusable("dated in the future", date)
    if now - time > timedelta(days=source.max_age_days):
        raise Unusable(f"stale: the newest value is over {source.max_age_days:,} days old", date)
    readings = [_reading(source, result, date) for _, result in results]
    if len({reading.value for reading in readings}) > 1:
        raise Unusable("recorded twice at the same time, with different values", date)
    return readings[0]


def _reading(source: Measurement | CodedObservation, result: fhir.Result, date: str) -> Reading:
    if isinstance(source, CodedObservation):
        concept = result.value_codeable_concept
        return labelled(concept.codes if concept else set(), source.values, date)
    quantity = result.value_quantity or fhir.Quantity(value=result.value_integer)
    if quantity.value is None:
        raise Unusable("recorded without a number", date)
    unit = (quantity.code if quantity.system in (UCUM, None) else None) or quantity.unit or ""
    recorded = units.shown(quantity.value, unit)
    if quantity.comparator:
        raise Unusable(f"a limit ({quantity.comparator[:2]}{recorded}), not a measurement", date)
    value = units.convert(quantity.value, unit, source.unit, result.code.codes)
    if value is None:
        given = recorded if unit else f"{recorded} with no unit"
        raise Unusable(f"{given}, which cannot be converted to {source.unit}", date)
    shown = units.shown(value, source.unit)
    return Reading(value, shown if shown == recorded else f"{shown} (from {recorded})", date)


class Mention(NamedTuple):
    codes: set[str] | None
    """None for a medication that is named only by a reference."""
    present: bool | None
    """None if the record leaves it open."""
    status: str
    date: str | None


def find_mention(source: Listed, record: Record) -> Mention | None:
    """The entry that settles the matter, or None if the whole list was seen and has none."""
    key = key_of(source)
    if source.source == "condition":
        conditions = record.search(key, fhir.Condition)
        complete, every = conditions.complete, list(_conditions(conditions.resources, source.ever))
    else:
        requests = record.search(key, fhir.MedicationRequest)
        complete = requests.complete
        every = list(_medications(requests.resources, record.contents(key), source.ever))
    mentions = [one for one in every if one.codes and not one.codes.isdisjoint(source.codes)]
    mentions.sort(key=lambda one: one.date or "", reverse=True)
    if present := next((one for one in mentions if one.present), None):
        return present
    if doubtful := next((one for one in mentions if one.present is None), None):
        raise Unusable(f"recorded as {doubtful.status}", doubtful.date)
    if not complete:
        raise Unusable(PAGED)
    if any(one.codes is None for one in every):
        raise Unusable("not known: a prescription refers to a Medication that was not sent")
    systems = _systems({code for one in every for code in one.codes or ()})
    if systems and systems.isdisjoint(_systems(set(source.codes))):
        raise Unusable(f"not known: the record's {source.source}s use another system of codes")
    return mentions[0] if mentions else None


def _conditions(conditions: list[fhir.Condition], ever: bool) -> Iterator[Mention]:
    for condition in conditions:
        clinical, verification = (
            status.bare_codes if status else set()
            for status in (condition.clinical_status, condition.verification_status)
        )
        if "entered-in-error" in verification or condition.code is None:
            continue
        present: bool | None
        if "refuted" in verification:
            present, status = False, "refuted"
        elif clinical & ENDED and not ever:
            present, status = False, min(clinical & ENDED)
        elif verification & UNCONFIRMED:
            present, status = None, min(verification & UNCONFIRMED)
        elif known := clinical & (CURRENT | ENDED):
            present, status = True, min(known)
        else:
            present, status = ever or None, "having no clinical status"
        date = condition.recorded_date or condition.onset_date_time
        yield Mention(condition.code.codes, present, status, date and date[:10])


def _medications(
    requests: list[fhir.MedicationRequest], contents: Contents, ever: bool
) -> Iterator[Mention]:
    for request in requests:
        counted = request.status in PRESCRIBED if ever else request.status == "active"
        if counted and request.intent not in ("proposal", "option") and not request.do_not_perform:
            date = request.authored_on and request.authored_on[:10]
            yield Mention(contents.codes_of(request), True, request.status, date)


def _systems(codes: set[str]) -> set[str]:
    return {code.partition("|")[0] for code in codes}
