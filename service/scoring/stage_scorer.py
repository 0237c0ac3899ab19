"""One stage of a model, prepared for scoring."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

from service.arrays import Array
from service.errors import InputError
from service.labels import Scalar, label_key
from service.model import Model, MultiStageModel
from service.model.posterior import Posterior
from service.rule.decide import Utility
from service.scoring import cautions
from service.scoring.answer import Answer, answer
from service.scoring.columns import Scores, score_columns
from service.scoring.conditional import conditional_models
from service.scoring.harms import HarmScorer
from service.scoring.patients import PatientReader
from service.scoring.stage_arrays import StageArrays
from service.scoring.tree import Walk
from service.spec.benefit import MinBenefit, arm_burdens
from service.spec.harms import HarmWeights, harm_weights
from service.wording import listed, quoted


class Question(NamedTuple):
    """What a request asks, apart from the patient."""

    allowed: list[int]
    """The numbers of the allowed arms, in the model's order."""
    utility: Utility
    allow_missing: bool = False
    chances: bool = False
    """Whether columns get `probability_best`, which is slow with several arms or with burdens."""


class StageScorer:
    can_average = True
    """Whether an unknown value can be predicted from the others."""

    def __init__(
        self, model: Model, index: int, posterior: Posterior, study: str | None = None
    ) -> None:
        """`study` is one that the posterior knows. Without it, patients are of a new study."""
        spec, stage = model.spec, model.decisions[index]
        self._other_arms = [a for s in model.decisions if s is not stage for a in s.arms]
        if study is not None:
            stage, posterior = stage.in_study(study), posterior.in_study(study)
        self.model, self.stage, self.study = model, stage, study
        self.arrays = arrays = StageArrays(spec, stage, posterior)
        self.reader = PatientReader(model, stage)
        self.cautions = list(cautions.of_model(model, stage))
        self.words = spec.words
        self.walk = Walk(stage, stage.tree.root, self.words) if stage.tree else None
        self.family = spec.outcome_family
        self.number = index + 1 if isinstance(model, MultiStageModel) else None
        self.expected_note = cautions.expected_note(model, final=index + 1 == len(model.decisions))
        self.variables = frozenset(name for term in arrays.terms[1:] for name in term.variables)
        """Those that any figure uses."""
        self.given = conditional_models(arrays)
        """The stage for patients who have a frozen set of variables."""
        self.harms = [
            HarmScorer(spec, stage, *own) for own in zip(spec.harms, stage.harms, strict=True)
        ]
        self._arm_by_key = {label_key(arm): number for number, arm in enumerate(stage.arms)}
        self._usual = Question(list(range(len(stage.arms))), self._utility(spec.min_benefit))

    def cautioning(self, caution: cautions.Caution) -> "StageScorer":
        """The same scorer, with one more warning in every answer."""
        scorer = copy(self)
        scorer.cautions = [*self.cautions, caution]
        return scorer

    def answer(self, patient: Mapping[str, Any], question: Question) -> Answer:
        return answer(self, patient, question)

    def columns(
        self, values: Mapping[str, Array], rows: int, question: Question | None = None
    ) -> Scores:
        """NaN in `values` is an absent value. Without a `question`, the spec's holds."""
        return score_columns(self, values, rows, question or self._usual)

    def question(
        self,
        allowed_arms: Sequence[Scalar] | None = None,
        min_benefit: MinBenefit | None = None,
        allow_missing: bool = False,
        weights: HarmWeights | None = None,
    ) -> Question:
        if allowed_arms is None and min_benefit is None and weights is None and not allow_missing:
            return self._usual
        utility = self._usual.utility if min_benefit is None else self._utility(min_benefit)
        if weights is not None:
            utility = replace(utility, weights=harm_weights(self.model.spec.harms, weights))
        return Question(self.allowed(allowed_arms), utility, allow_missing and self.can_average)

    def allowed(self, arms: Sequence[Scalar] | None) -> list[int]:
        """The numbers of the allowed arms, in the model's order."""
        if arms is None:
            return self._usual.allowed
        choices = f"List one or more of {listed(self.stage.arms)}."
        if isinstance(arms, str) or not arms:
            detail = f"`allowed_arms` must be a list that is not empty. {choices}"
            raise InputError.at("allowed_arms", "no_allowed_arm", detail)
        for arm in arms:
            if label_key(arm) not in self._arm_by_key:
                detail = f"The model has no arm {quoted(arm)}. {choices}"
                raise InputError.at("allowed_arms", "unknown_arm", detail)
        return sorted({self._arm_by_key[label_key(arm)] for arm in arms})

    def deciding(self, question: Question) -> list[str]:
        """The variables that the choice depends on."""
        by_risk = question.utility.weighs_burdens and self.arrays.link.unit_free
        needed = self.stage.tailoring_variables + (self.stage.risk_variables if by_risk else [])
        for harm, weight in zip(self.harms, question.utility.weights, strict=True):
            needed += harm.deciding if weight else []
        return [name for name in self.reader.fields if name in needed and name in self.variables]

    def _utility(self, min_benefit: MinBenefit | None) -> Utility:
        burdens = arm_burdens(min_benefit, self.stage.arms, self.family, self._other_arms)
        spec, rows = self.model.spec, [harm.correlations for harm in self.stage.harms]
        weights, signs = harm_weights(spec.harms, None), [harm.sign for harm in spec.harms]
        return Utility(spec.sign, burdens, weights, signs, [[1, *(row[0] for row in rows)], *rows])
