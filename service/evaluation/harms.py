"""A model's harms, with the weights and labels that an evaluation gives them."""

from typing import Any

from service.errors import InputError
from service.labels import label_key
from service.model import Model
from service.spec import Spec
from service.spec.base import outside
from service.spec.evaluation import EvaluationSpec
from service.spec.harms import HarmWeights, harm_weights


def weights_for(model: Model, given: EvaluationSpec) -> HarmWeights:
    """Those for the harms that this model has."""
    names = [harm.outcome for harm in model.spec.harms]
    return {n: w for n, w in (given.harm_weights or {}).items() if not outside([n], names)}


def with_given_harms(cohort: Spec, model: Model, given: EvaluationSpec) -> Spec:
    """`cohort` has the model's harms under the file's names."""
    trial = model.spec.harms
    if stray := outside(list(given.harm_labels), [harm.outcome for harm in trial]):
        detail = f"`harm_labels` names {stray[0]!r}, which is not a harm of the model. Remove it."
        raise InputError.at("harm_labels", "invalid_spec", detail)
    stated = {label_key(name): labels for name, labels in given.harm_labels.items()}
    harms, weights = [], harm_weights(trial, given.harm_weights)
    for before, harm, weight in zip(trial, cohort.harms, weights, strict=True):
        changes: dict[str, Any] = {"weight": weight}
        if labels := stated.get(label_key(before.outcome)):
            if labels.levels and len(labels.levels) != len(harm.levels or ()):
                detail = (
                    f"Give {before.outcome!r} one label for each of its `levels`, if it has any."
                )
                raise InputError.at("harm_labels", "invalid_spec", detail)
            changes |= dict(labels) | {"levels": labels.levels or harm.levels}
        harms.append(harm.model_copy(update=changes))
    return cohort.model_copy(update={"harms": harms})
