"""Whether a patient has a condition, or is prescribed a medication."""

from collections.abc import Iterator
from typing import NamedTuple

from service.ehr import fhir
from service.ehr.prefetch import key_of
from service.ehr.reading import PAGED, Unusable
from service.ehr.record import Contents, Record
from service.ehr.sources import Listed

CURRENT = {"active", "recurrence", "relapse"}
ENDED = {"inactive", "remission", "resolved"}
UNCONFIRMED = {"unconfirmed", "provisional", "differential"}
PRESCRIBED = ("active", "on-hold", "stopped", "completed")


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
