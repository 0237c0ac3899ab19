"""One stored rule against another, patient by patient."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from service import units
from service.arrays import Index, Mask
from service.errors import InputError
from service.evaluation.cohort_spec import Rename
from service.evaluation.policy import Scores
from service.evaluation.stored_rule import Answers, scorable
from service.evaluation.value import gain_over, in_words, shortage, too_few, value_of
from service.labels import label_key
from service.model import Model
from service.model.evaluation import Comparison
from service.model.parts import ModelRef


def reference(model: Model) -> ModelRef:
    return ModelRef(id=model.id, name=model.name, version=model.version)


def require_comparable(model: Model, other: Model, rename: Rename) -> None:
    """Both must choose among the same arms for the sake of the same outcome."""

    def question(each: Model) -> dict[str, object]:
        spec = each.spec
        return {
            "outcome": [
                label_key(rename(n or "")) for n in (spec.outcome, spec.status, spec.exposure)
            ],
            "family": spec.family,
            "event": set(map(label_key, spec.event_labels)),
            "levels or utilities": (list(map(label_key, spec.levels or ())), spec.utilities),
            "horizon or target": (spec.horizon, spec.target or "risk"),
            "unit of time": spec.time_unit or model.spec.time_unit or other.spec.time_unit,
            "direction of benefit": spec.better,
            "treatment": [label_key(rename(stage.treatment)) for stage in each.decisions],
            "arms": [set(map(label_key, stage.arms)) for stage in each.decisions],
        }

    ours, theirs = question(model), question(other)
    for what in ours:
        if ours[what] != theirs[what]:
            detail = (
                f"{other.name}:{other.version} differs from {model.name}:{model.version} in its "
                f"{what}, so the two cannot be compared. Evaluate each on its own."
            )
            raise InputError.at("against", "not_comparable", detail)
    _require_same_units(model, other, rename)


def _require_same_units(model: Model, other: Model, rename: Rename) -> None:
    """Both rules read the one file."""
    ours, theirs = (
        {label_key(rename(name)): (name, e.unit) for name, e in m.spec.dictionary.items() if e.unit}
        for m in (model, other)
    )
    for key, (name, unit) in ours.items():
        if key in theirs and not units.are_same(unit, theirs[key][1]):
            detail = (
                f"{model.name}:{model.version} has {name!r} in {unit}, and "
                f"{other.name}:{other.version} in {theirs[key][1]}, so one file cannot serve both. "
                "Fit them in the same unit, or evaluate each on its own."
            )
            raise InputError.at("against", "not_comparable", detail)


@dataclass(frozen=True)
class Rival:
    """The other rule's choices for a sample, in the first rule's numbering of the arms."""

    model: ModelRef
    arms: Index
    """Stages by patients."""
    scored: Mask

    @classmethod
    def of(cls, other: Model, answers: list[Answers], scores: Scores, rows: Index) -> "Rival":
        choices = []
        for ours, stage in zip(scores.arms, answers, strict=True):
            keys = list(map(label_key, ours))
            number = np.array([keys.index(label_key(arm)) for arm in stage.stage.arms])
            choices.append(number[stage.best[rows]])
        return cls(reference(other), np.array(choices), scorable(answers)[rows])

    def take(self, positions: Index) -> "Rival":
        return Rival(self.model, self.arms[:, positions], self.scored[positions])


def compare(scores: Scores, rival: Rival, *, fair: bool) -> Comparison:
    """It is not `fair`, and names no winner, if either rule was fitted on these patients."""
    both = np.flatnonzero(rival.scored)
    scores, policy = scores.take(both), list(rival.arms[:, both])
    if lack := shortage(scores):
        return Comparison(model=rival.model, n=len(both), summary=too_few(lack))
    differ = [
        (forecast.best != arm) & (forecast.given >= 0)
        for forecast, arm in zip(scores.forecasts, policy, strict=True)
    ]
    difference, disagreement = gain_over(scores, policy), float(np.any(differ, axis=0).mean())
    other = f"{rival.model.name}:{rival.model.version}"
    better: Literal["model", "against"] | None = None
    if not fair:
        verdict = f"The comparison with {other} favours whichever was fitted on these patients"
    elif difference.ci[0] > 0:
        better, verdict = "model", f"This rule does better than {other}"
    elif difference.ci[1] < 0:
        better, verdict = "against", f"This rule does worse than {other}"
    else:
        verdict = f"These patients do not show which is better, this rule or {other}"
    summary = f"{verdict}: the difference is {in_words(scores, difference)}."
    return Comparison(
        model=rival.model,
        n=len(both),
        summary=summary if disagreement else f"{other} recommends the same for every patient.",
        value=value_of(scores, policy),
        difference=difference,
        disagreement=disagreement,
        better=better,
    )
