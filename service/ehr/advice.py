"""From a patient's record to a recommendation, or to the reason why there is none."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Literal

from service.ehr.binding import (
    Age,
    AgeRange,
    Binding,
    Covariate,
    Criterion,
    MaritalStatus,
    MeasurementRange,
    OfSex,
    Presence,
    Sex,
)
from service.ehr.reading import (
    Reading,
    Unusable,
    find_mention,
    labelled,
    possible_ages,
    read_age,
    read_observation,
    read_sex,
)
from service.ehr.record import PrefetchError, Record
from service.ehr.supply import needed_covariates
from service.errors import InputError
from service.scoring import Scorer
from service.scoring.answer import Answer
from service.scoring.fields import Fault, Field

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

    @property
    def verdict(self) -> Verdict:
        if self.answer is None:
            return "incomplete"
        return "clear" if self.answer["clear"] else "unclear"


def advise(binding: Binding, scorer: Scorer, record: Record, now: datetime | None = None) -> Advice:
    """Read a patient's values and score them. `binding` must have passed `check_supply`."""
    now = now or datetime.now(UTC)
    advice = _screen(binding, record, now)
    if advice.excluded:
        return advice
    decision = scorer.decision(binding.stage)
    needed, readings = needed_covariates(binding, decision), {}
    labels = {name: source.label or name for name, source in binding.covariates.items()}
    for name, source in binding.covariates.items():
        if name not in decision.reader.fields:
            continue
        try:
            readings[name] = _taken(read_source(source, record, now), decision.reader.fields[name])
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
            )
        except InputError as error:
            for name in (str(place.field) for place in error.places):
                why = Unusable("too far outside the trial's range", readings.pop(name).date)
                advice.lacking.append((labels[name], why))
    advice.used = [(labels[name], reading) for name, reading in readings.items()]
    return advice


def _taken(reading: Reading, field: Field) -> Reading:
    """Scoring would pass over such a value in silence, and the card would list it as used."""
    with suppress(Fault):
        if field.read(reading.value) is not None:
            return reading
    raise Unusable(f"{reading.shown}, which the model does not take as a value", reading.date)


def _screen(binding: Binding, record: Record, now: datetime) -> Advice:
    """One criterion that fails settles it, whatever is unknown about the others."""
    if record.patient.deceased_boolean or record.patient.deceased_date_time:
        return Advice(excluded="The patient has died.")
    advice, unfetched = Advice(), None
    for number, criterion in enumerate(binding.applies_to, 1):
        label = criterion.label or _name(criterion)
        try:
            if not _holds(criterion, record, now):
                return Advice(excluded=f"The patient does not meet criterion {number} ({label}).")
        except Unusable as unusable:
            advice.lacking.append((f"{label} (for eligibility)", unusable))
        except PrefetchError as error:
            unfetched = error
    if unfetched:
        raise unfetched
    return advice


def _name(criterion: Criterion) -> str:
    if isinstance(criterion, AgeRange | OfSex):
        return criterion.source
    return f"{criterion.source} {criterion.codes[0].partition('|')[2]}"


def _holds(criterion: Criterion, record: Record, now: datetime) -> bool:
    if isinstance(criterion, AgeRange):
        verdicts = set(map(criterion.holds, possible_ages(record.patient, now.date())))
        if len(verdicts) > 1:
            raise Unusable("not known closely enough: the birth date is incomplete")
        return verdicts.pop()
    if isinstance(criterion, MeasurementRange):
        return criterion.holds(float(read_observation(criterion, record, now).value))
    if isinstance(criterion, OfSex):
        return read_sex(record.patient) == criterion.equals
    mention = find_mention(criterion, record)
    return bool(mention and mention.present) == criterion.recorded


def read_source(source: Covariate, record: Record, now: datetime) -> Reading:
    patient = record.patient
    if isinstance(source, Age):
        return read_age(patient, now.date())
    if isinstance(source, Sex):
        sex = read_sex(patient)
        return Reading(labelled({sex}, {str(k): v for k, v in source.values.items()}).value, sex)
    if isinstance(source, MaritalStatus):
        status = patient.marital_status
        return labelled(status.bare_codes if status else set(), source.values)
    if not isinstance(source, Presence):
        return read_observation(source, record, now)
    if mention := find_mention(source, record):
        label = source.present if mention.present else source.absent
        return Reading(label, f"{_IN_WORDS.get(label, label)} ({mention.status})", mention.date)
    if source.unrecorded == "unknown":
        raise Unusable("absent: the record does not say whether the patient has it")
    return Reading(source.absent, f"{_IN_WORDS.get(source.absent, source.absent)} (none recorded)")
