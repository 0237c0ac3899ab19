"""From a patient's record to a recommendation, or to the reason why there is none."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Literal

from service.ehr.binding import AgeRange, Binding, Criterion, MeasurementRange, OfSex
from service.ehr.demographics import labelled, possible_ages, read_age, read_sex
from service.ehr.observations import read_observation
from service.ehr.presence import find_mention
from service.ehr.reading import Reading, Unusable
from service.ehr.record import PrefetchError, Record
from service.ehr.sources import Age, Covariate, MaritalStatus, Presence, Sex
from service.errors import InputError
from service.scoring import Scorer
from service.scoring.answer import Answer

Verdict = Literal["clear", "unclear", "incomplete"]


@dataclass
class Advice:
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
    """`binding` must have passed `check_supply` for the scorer's model."""
    now = now or datetime.now(UTC)
    advice = _screen(binding, record, now)
    if advice.excluded:
        return advice
    stage = scorer.decision(binding.stage).stage
    known, patient = {variable.name for variable in stage.variables}, {}
    for name, source in binding.covariates.items():
        if name not in known:
            continue
        label, required = source.label or name, name in stage.tailoring_variables
        try:
            reading = _read(source, record, now)
        except Unusable as unusable:
            (advice.lacking if required else advice.left_out).append((label, unusable))
        except PrefetchError:
            if required:
                raise
            advice.left_out.append((label, Unusable("not known: the record did not send it")))
        else:
            patient[name] = reading.value
            advice.used.append((label, reading))
    if advice.lacking:
        return advice
    try:
        advice.answer = scorer.recommend(
            patient, stage=binding.stage, allowed_arms=binding.allowed_arms
        )
    except InputError as error:  # An absurd number, or one that the trial used for "missing".
        labels = {name: source.label for name, source in binding.covariates.items()}
        for name in (str(place.field) for place in error.places):
            why = Unusable("a value that the model cannot take")
            advice.lacking.append((labels.get(name) or name, why))
    return advice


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


def _read(source: Covariate, record: Record, now: datetime) -> Reading:
    patient = record.patient
    if isinstance(source, Age):
        return read_age(patient, now.date())
    if isinstance(source, Sex):
        return labelled({read_sex(patient)}, {str(k): v for k, v in source.values.items()})
    if isinstance(source, MaritalStatus):
        status = patient.marital_status
        return labelled(status.bare_codes if status else set(), source.values)
    if not isinstance(source, Presence):
        return read_observation(source, record, now)
    if mention := find_mention(source, record):
        label = source.present if mention.present else source.absent
        return Reading(label, f"{label} ({mention.status})", mention.date)
    if source.unrecorded == "unknown":
        raise Unusable("absent: the record does not say whether the patient has it")
    return Reading(source.absent, f"{source.absent} (none recorded)")
