"""From a patient's record to a recommendation, or to the reason why there is none."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Literal

from service import units
from service.ehr.binding import Binding
from service.ehr.criteria import AgeRange, Criterion, OfSex, Recorded
from service.ehr.derived import read_bmi, read_egfr
from service.ehr.mentions import find_mention
from service.ehr.observations import read_observation
from service.ehr.orders import Drafts
from service.ehr.prefetch import queries_of
from service.ehr.reading import (
    MODIFIED,
    Reading,
    Unusable,
    labelled,
    possible_ages,
    read_age,
    read_sex,
    unreadable,
)
from service.ehr.record import PrefetchError, Record
from service.ehr.sources import (
    Age,
    Bmi,
    Coded,
    Covariate,
    Derived,
    Egfr,
    MaritalStatus,
    Measurement,
    Presence,
    Sex,
)
from service.ehr.supply import age_unit, in_model_unit, needed_covariates, own_unit
from service.errors import InputError
from service.scoring import Scorer
from service.scoring.answer import Answer
from service.scoring.fields import Fault, Field, NumberField

Verdict = Literal["clear", "unclear", "incomplete"]

_IN_WORDS = {"true": "yes", "false": "no"}


@dataclass
class Advice:
    """The values read from a record and the `answer`, or why the patient is `excluded`."""

    excluded: str | None = None
    """Why the binding does not apply. The patient then gets no card."""
    used: list[tuple[str, Reading]] = field(default_factory=list)
    lacking: list[tuple[str, Unusable]] = field(default_factory=list)
    """Values without which there is no recommendation."""
    left_out: list[tuple[str, Unusable]] = field(default_factory=list)
    """Values that the choice of arm does not depend on."""
    answer: Answer | None = None
    notes: list[str] = field(default_factory=list)
    """What was passed over in reading the record."""
    patient: str | None = None
    """A reference to the patient, for a suggested order."""
    drafted: frozenset[str] = frozenset()
    """The codes of what the clinician is ordering already."""

    @property
    def verdict(self) -> Verdict:
        if self.answer is None:
            return "incomplete"
        return "clear" if self.answer["clear"] else "unclear"


def advise(
    binding: Binding,
    scorer: Scorer,
    record: Record,
    now: datetime | None = None,
    drafts: Drafts | None = None,
) -> Advice:
    """Read a patient's values and score them. `binding` must have passed `check_supply`.

    `drafts` are the orders being written, in a call about orders.
    """
    now = now or datetime.now(UTC)
    advice = _screen(binding, record, now)
    if advice.excluded or _doubt_about_patient(record):
        return advice
    advice.patient = record.patient_reference
    if drafts:
        advice.drafted = drafts.codes
        if drafts.unreadable:
            unread = Unusable(f"not known: {unreadable(drafts.unreadable)}")
            advice.lacking.append(("what is being ordered", unread))
    decision, accepted = scorer.decision(binding.stage), binding.accepted_warnings
    needed, readings = needed_covariates(binding, decision), {}
    labels = {
        name: one.label or decision.words.name(name) for name, one in binding.covariates.items()
    }
    fields = decision.reader.fields
    sources = {name: source for name, source in binding.covariates.items() if name in fields}
    record.fetch_missing(query for source in sources.values() for query in queries_of(source))
    # Fetching has a time limit, which an optional value must not use up.
    for name in sorted(sources, key=lambda name: name not in needed):
        try:
            reading = read_source(sources[name], record, now, accepted, age_unit(fields[name]))
            readings[name] = _taken(reading, sources[name], fields[name])
        except Unusable as unusable:
            (advice.lacking if name in needed else advice.left_out).append((labels[name], unusable))
        except PrefetchError:
            if name in needed:
                raise
            advice.left_out.append(
                (labels[name], Unusable("not known: the record did not send it"))
            )
    if not advice.lacking:
        try:
            advice.answer = scorer.recommend(
                {name: reading.value for name, reading in readings.items()},
                stage=binding.stage,
                allowed_arms=binding.allowed_arms,
                min_benefit=binding.min_benefit,
                harm_weights=binding.harm_weights,
                study=binding.study,
            )
        except InputError as error:
            for name in (str(place.field) for place in error.places):
                why = Unusable("too far outside the trial's range", readings.pop(name).date)
                advice.lacking.append((labels[name], why))
    advice.used = [(labels[name], readings[name]) for name in sources if name in readings]
    advice.notes += [note for _, reading in advice.used for note in reading.notes]
    return advice


def _taken(reading: Reading, source: Covariate, field: Field) -> Reading:
    """In the model's unit and words.

    Scoring would pass over a code for missing in silence, and the card would list it as used.
    """
    if isinstance(source, Age | Measurement | Derived) and isinstance(field, NumberField):
        value = in_model_unit(float(reading.value), source, field)
        assert value is not None, "`check_supply` refuses such a binding"
        if field.unit and not units.are_same(own_unit(source, field), field.unit):
            shown = f"{reading.shown}, taken as {units.shown(value, field.unit)}"
            reading = replace(reading, value=value, shown=shown)
    elif reading.shown in field.names:
        reading = replace(reading, shown=field.names[reading.shown])
    with suppress(Fault):
        if field.read(reading.value) is not None:
            return reading
    raise Unusable(f"{reading.shown}, which the model does not take as a value", reading.date)


def _screen(binding: Binding, record: Record, now: datetime) -> Advice:
    """One criterion that fails settles it, whatever is unknown about the others."""
    if record.patient.has_died:
        return Advice(excluded="The patient has died.")
    if doubt := _doubt_about_patient(record):
        return Advice(lacking=[("the patient's entry", Unusable(doubt))])
    advice, unfetched = Advice(), None
    for number, criterion in enumerate(binding.applies_to, 1):
        label = criterion.label or _name(criterion)
        try:
            holds, notes = _holds(criterion, record, now, binding.accepted_warnings)
            if not holds:
                excluded = f"The patient does not meet criterion {number} ({label})."
                return Advice(excluded=" ".join([excluded, *notes]))
            advice.notes += notes
        except Unusable as unusable:
            advice.lacking.append((f"{label} (for eligibility)", unusable))
        except PrefetchError as error:
            unfetched = error
    if unfetched:
        raise unfetched
    return advice


def _doubt_about_patient(record: Record) -> str | None:
    patient = record.patient
    if not record.has_patient:
        return "absent"
    if patient.modifier_extension or patient.implicit_rules:
        return MODIFIED
    if not patient.active or any(link.type == "replaced-by" for link in patient.link):
        return "no longer in use, so the chart may be elsewhere"
    if patient.deceased_boolean is None and patient.deceased_boolean_extension is not None:
        return "uncertain whether the patient is alive"
    return None


def _name(criterion: Criterion) -> str:
    if not isinstance(criterion, Coded):
        return criterion.source
    return f"{criterion.source} {criterion.value_set or criterion.codes[0].partition('|')[2]}"


def _holds(
    criterion: Criterion, record: Record, now: datetime, accepted: Collection[str]
) -> tuple[bool, tuple[str, ...]]:
    """With the notes on how that was found."""
    if isinstance(criterion, AgeRange):
        verdicts = set(map(criterion.holds, possible_ages(record.patient, now.date())))
        if len(verdicts) > 1:
            raise Unusable("not known closely enough: the birth date is incomplete")
        return verdicts.pop(), ()
    if isinstance(criterion, OfSex):
        return read_sex(record.patient) == criterion.equals, ()
    if isinstance(criterion, Recorded):
        mention, notes = find_mention(criterion, record, now, accepted)
        return bool(mention and mention.present) == criterion.recorded, notes
    reading = read_source(criterion, record, now, accepted)
    return criterion.holds(float(reading.value)), reading.notes


def read_source(
    source: Covariate,
    record: Record,
    now: datetime,
    accepted: Collection[str] = (),
    age_in: str = Age.unit,
) -> Reading:
    """`accepted` names the warnings that do not make a search incomplete."""
    patient = record.patient
    if isinstance(source, Age):
        return read_age(patient, now.date(), age_in)
    if isinstance(source, Sex):
        sex = read_sex(patient)
        return Reading(labelled({sex}, {str(k): v for k, v in source.values.items()}).value, sex)
    if isinstance(source, MaritalStatus):
        marital = patient.marital_status
        return labelled(marital.bare_codes if marital else set(), source.values)
    if isinstance(source, Bmi):
        return read_bmi(source, record, now, accepted)
    if isinstance(source, Egfr):
        return read_egfr(source, record, now, accepted)
    if not isinstance(source, Presence):
        return read_observation(source, record, now, accepted)
    mention, notes = find_mention(source, record, now, accepted)
    if mention is None and source.unrecorded == "unknown":
        raise Unusable("absent: the record does not say whether the patient has it")
    label = source.present if mention and mention.present else source.absent
    status, date = (mention.status, mention.date) if mention else ("none recorded", None)
    return Reading(label, f"{_IN_WORDS.get(label, label)} ({status})", date, notes)
