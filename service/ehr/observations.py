"""The newest usable value of an Observation."""

from collections import defaultdict
from datetime import datetime, timedelta
from itertools import pairwise, starmap
from operator import ge

from service.ehr import fhir, units
from service.ehr.prefetch import key_of
from service.ehr.reading import PAGED, Reading, Unusable, labelled
from service.ehr.record import Record
from service.ehr.sources import CodedObservation, Measurement

COUNTED = ("final", "amended", "corrected")
UCUM = "http://unitsofmeasure.org"
# A date with no zone may be up to 14 hours ahead of UTC.
CLOCK_SLACK = timedelta(days=1)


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
