"""The newest usable value of an Observation."""

from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from service.ehr import fhir, units
from service.ehr.demographics import labelled
from service.ehr.prefetch import key_of
from service.ehr.reading import PAGED, Reading, Unusable
from service.ehr.record import Record
from service.ehr.sources import Finding, Measurement

COUNTED = ("final", "amended", "corrected")
UCUM = "http://unitsofmeasure.org"
# A date with no zone may be up to 14 hours ahead of UTC.
CLOCK_SLACK = timedelta(days=1)


class _Dated(NamedTuple):
    time: datetime
    date: str
    """As the record wrote it, and so in the zone where it was measured."""
    result: fhir.Result


def read_observation(source: Measurement | Finding, record: Record, now: datetime) -> Reading:
    """If the newest value cannot be used, an older one never stands in for it."""
    found = record.search(key_of(source), fhir.Observation)
    results, undated = _results(found.resources, set(source.codes))
    # On one page of several, the newest is known only if the page is sorted as was asked.
    if not found.complete and not (results and _newest_first(found.resources)):
        raise Unusable(PAGED)
    if not results:
        raise Unusable("recorded with no valid date" if undated else "absent")
    time, date, _ = max(results, key=lambda dated: dated.time)
    if time - now > CLOCK_SLACK:
        raise Unusable("dated in the future", date)
    if now - time > timedelta(days=source.max_age_days):
        raise Unusable(f"stale: the newest value is over {source.max_age_days:,} days old", date)
    readings = [_reading(source, one.result, date) for one in results if one.time == time]
    if len({reading.value for reading in readings}) > 1:
        raise Unusable("recorded twice at the same time, with different values", date)
    return readings[0]


def _results(observations: list[fhir.Observation], codes: set[str]) -> tuple[list[_Dated], bool]:
    """The settled results with these codes, and whether any other had no date."""
    results, undated = [], False
    for observation in observations:
        if observation.status not in COUNTED:
            continue
        for result in (observation, *observation.component):
            if codes.isdisjoint(result.code.codes):
                continue
            if time := fhir.earliest(written := observation.effective):
                results.append(_Dated(time, str(written)[:10], result))
            else:
                undated = True
    return results, undated


def _newest_first(observations: list[fhir.Observation]) -> bool:
    times = filter(None, (fhir.earliest(observation.effective) for observation in observations))
    return all(earlier >= later for earlier, later in pairwise(times))


def _reading(source: Measurement | Finding, result: fhir.Result, date: str) -> Reading:
    if isinstance(source, Finding):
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
