"""A value read from a record, or the reason why there is none. And the values of the Patient."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from service import units
from service.ehr import fhir, times
from service.ehr.contents import Caveat

MODIFIED = "recorded with a modifier that may change its meaning"
MOST_NAMED = 3
# Those in which a birth date can give an age.
AGE_UNITS = ("a", "mo", "wk", "d")


@dataclass(frozen=True)
class Reading:
    value: float | str
    """As the model takes it."""
    shown: str
    """As the card shows it, with its unit."""
    date: str | None = None
    notes: tuple[str, ...] = ()
    """What was passed over on the way to it, as sentences for the card."""


class Unusable(Exception):
    """The value is absent, stale or not understood. `why` completes "NAME is ..."."""

    def __init__(self, why: str, date: str | None = None) -> None:
        super().__init__()
        self.why, self.date = why, date


def possible_ages(patient: fhir.Patient, today: date, unit: str = "a") -> tuple[int, int]:
    """The least and greatest completed units, which may differ if the birth date is partial."""
    if patient.birth_date is None:
        raise Unusable("absent: no birth date is recorded")
    born = times.days(patient.birth_date)
    if born is None or born.first > today:
        raise Unusable("not known: the birth date is not a valid date in the past")
    return max(_age(born.last, today, unit), 0), _age(born.first, today, unit)


def read_age(patient: fhir.Patient, today: date, unit: str = "a") -> Reading:
    least, greatest = possible_ages(patient, today, unit)
    if least != greatest:
        between = "or" if greatest == least + 1 else "to"
        raise Unusable(f"{least} {between} {greatest}: the birth date is incomplete")
    return Reading(least, units.shown(least, unit), today.isoformat())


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


def _age(born: date, today: date, unit: str) -> int:
    months = 12 * (today.year - born.year) + today.month - born.month - (today.day < born.day)
    days = (today - born).days
    return {"a": months // 12, "mo": months, "wk": days // 7, "d": days}[unit]


def unreadable(names: Sequence[str]) -> str:
    """Names the entries that have no code which a binding could match."""
    distinct = list(dict.fromkeys(f"“{name}”" if name else "an unnamed entry" for name in names))
    more = f" and {len(distinct) - MOST_NAMED} more" if len(distinct) > MOST_NAMED else ""
    verb = "has" if len(distinct) == 1 else "have"
    listed = ", ".join(distinct[:MOST_NAMED])
    return f"{listed}{more} {verb} no code, or only another system's"


def passed_over(names: Sequence[str]) -> list[str]:
    return [f"Passed over, as this site allows: {unreadable(names)}."] if names else []


def warned(caveats: Sequence[Caveat]) -> str:
    shown = list(dict.fromkeys(caveat.shown for caveat in caveats))[:MOST_NAMED]
    return f"the health record warned that its results may be incomplete ({', '.join(shown)})"


def warned_in_vain(caveats: Sequence[Caveat]) -> list[str]:
    return [f"Values were used although {warned(caveats)}."] if caveats else []
