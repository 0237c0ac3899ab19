"""Which of a trial's labels for the event and for censoring hold in a new file."""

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


def without_doubtful_labels(
    spec: Spec, model: Model, given: EvaluationSpec, reader: TableReader
) -> Spec:
    """Unset the inherited labels that this file must make evident, as it would in a fit."""
    if not (spec.status or spec.outcome_family.labelled):
        return spec
    name, before = spec.status or spec.outcome, model.spec.status or model.spec.outcome
    present = list(reader.labels(name, "status" if spec.status else "outcome").levels)
    labels = _labels(spec)
    stated = [
        label for field in labels if field in given.model_fields_set for label in labels[field]
    ]

    def doubtful(field: str) -> bool:
        own = labels[field]
        if field == "event" and outside(own, present) == own:
            return False  # to be refused as unknown
        moved = label_key(name) != label_key(before) and any(map(is_code, own))
        return moved or field in model.inferred or outside(own, stated) != own

    inherited = [field for field in labels if field not in given.model_fields_set]
    return spec.model_copy(update=dict.fromkeys(filter(doubtful, inherited)))


def require_same_meanings(found: Spec, model: Model, given: EvaluationSpec) -> None:
    """Unless the evaluation says so, no label means one thing here and another in the trial."""
    if given.model_fields_set & {"event", "censored"}:
        return
    here, trial = _labels(found), _labels(model.spec)
    if outside(here["event"], trial["event"]):
        detail = (
            f"In the trial the event was {listed(trial['event'])}, but in "
            f"{found.status or found.outcome!r} it seems to be {listed(here['event'])}. Set "
            "`event` to the label of the event in this file."
        )
        raise InputError.at("event", "event_required", detail)


def _labels(spec: Spec) -> dict[str, list[str]]:
    return {"event": spec.event_labels, "censored": spec.censored_labels}


def is_code(label: str) -> bool:
    return label_key(label) in _FLAGS or plain_number(label) is not None
