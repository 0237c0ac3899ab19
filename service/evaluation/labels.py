"""Which of a trial's labels for the event and for censoring hold in a new file."""

from collections.abc import Iterator, Set
from dataclasses import dataclass

from service.errors import InputError
from service.labels import label_key
from service.model import Model
from service.spec import Spec
from service.spec.base import outside
from service.spec.evaluation import EvaluationSpec
from service.trial.reader import TableReader
from service.values import plain_number
from service.wording import listed

# Like a number, these mean nothing without the column's name.
_FLAGS = {"true", "false", "yes", "no", "y", "n", "t", "f"}


@dataclass(frozen=True)
class _Outcome:
    """The main outcome or a harm."""

    trial: Spec
    inferred: list[str]
    """Which of `event` and `censored` the trial's file made evident."""
    given: Set[str]
    """The fields that the evaluation states."""
    field: str
    """Where it would state them."""

    def doubtful(self, here: Spec, reader: TableReader) -> dict[str, None]:
        if not (here.status or here.outcome_family.labelled):
            return {}
        name, before = here.status or here.outcome, self.trial.status or self.trial.outcome
        present = list(reader.labels(name, "status" if here.status else "outcome").levels)
        labels = _labels(here)
        stated = [label for field in labels if field in self.given for label in labels[field]]

        def is_doubtful(field: str) -> bool:
            own = labels[field]
            if field == "event" and outside(own, present) == own:
                return False  # to be refused as unknown, or a harm that nobody had
            moved = label_key(name) != label_key(before) and any(map(_is_code, own))
            return moved or field in self.inferred or outside(own, stated) != own

        return {f: None for f in labels if f not in self.given and is_doubtful(f)}

    def require_same(self, found: Spec) -> None:
        here, trial = found.event_labels, self.trial.event_labels
        if outside(here, trial) and not self.given & {"event", "censored"}:
            detail = (
                f"In the trial the event was {listed(trial)}, but in "
                f"{found.status or found.outcome!r} it seems to be {listed(here)}. Give the label "
                f"of the event in this file in `{self.field}`."
            )
            raise InputError.at(self.field, "event_required", detail)


def without_doubtful_labels(
    spec: Spec, model: Model, given: EvaluationSpec, reader: TableReader
) -> Spec:
    """Unset the inherited labels that this file must make evident, as it would in a fit."""
    pairs = zip(_outcomes(model, given), [spec, *spec.harm_specs], strict=True)
    main, *others = (outcome.doubtful(here, reader) for outcome, here in pairs)
    harms = [harm.model_copy(update=own) for harm, own in zip(spec.harms, others, strict=True)]
    return spec.model_copy(update={**main, "harms": harms})


def require_same_meanings(found: Spec, model: Model, given: EvaluationSpec) -> None:
    """Unless the evaluation says so, no label means one thing here and another in the trial."""
    for outcome, here in zip(_outcomes(model, given), [found, *found.harm_specs], strict=True):
        outcome.require_same(here)


def _outcomes(model: Model, given: EvaluationSpec) -> Iterator[_Outcome]:
    yield _Outcome(model.spec, model.inferred, given.model_fields_set, "event")
    stated = set(map(label_key, given.harm_labels))
    for at, harm in enumerate(model.spec.harm_specs):
        inferred = [field for field in _labels(harm) if f"harms.{at}.{field}" in model.inferred]
        # Stating one of a harm's labels takes the place of both.
        fields = {"event", "censored"} if label_key(harm.outcome) in stated else set()
        yield _Outcome(harm, inferred, fields, "harm_labels")


def _labels(spec: Spec) -> dict[str, list[str]]:
    return {"event": spec.event_labels, "censored": spec.censored_labels}


def _is_code(label: str) -> bool:
    return label_key(label) in _FLAGS or plain_number(label) is not None
