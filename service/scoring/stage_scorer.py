"""One stage of a model, prepared for scoring."""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

from service.errors import InputError
from service.labels import Scalar, label_key
from service.model import Model, MultiStageModel
from service.scoring import cautions
from service.scoring.basis import Basis
from service.scoring.patients import PatientReader
from service.scoring.view import View
from service.spec.benefit import MinBenefit, arm_burdens
from service.wording import listed, quoted

# The views that a stage keeps hold about this many numbers together, 32 MB.
_KEPT_NUMBERS = 4_000_000


class Question(NamedTuple):
    """What a request asks, apart from the patient."""

    allowed: list[int]
    """The numbers of the allowed arms, in the model's order."""
    burdens: list[float] | None = None
    """Each arm's `min_benefit`. None if all are zero."""
    allow_missing: bool = False


class StageScorer:
    def __init__(self, model: Model, index: int) -> None:
        self.model, self.stage = model, model.decisions[index]
        spec, stage, basis = model.spec, self.stage, Basis(self.stage)
        self.reader = PatientReader(model, stage)
        self.cautions = cautions.of_model(model, stage)
        self.sign, self.link, self.family = spec.sign, spec.link_function, spec.outcome_family
        self.number = index + 1 if isinstance(model, MultiStageModel) else None
        self.expected_note = cautions.expected_note(model, final=index + 1 == len(model.decisions))
        self.benefit_measure = spec.outcome_family.measures.get("identity", "rate difference")
        self.variables = frozenset(term.variable for term in basis.terms if term.variable)
        """Those that any figure uses."""
        kept = min(max(_KEPT_NUMBERS // (2 * basis.rule.size**2), 2), 256)
        self.view = lru_cache(kept)(partial(View, basis, self.link, self.family.bounds))
        """From a frozen set of the variables given."""
        self._arm_by_key = {label_key(arm): number for number, arm in enumerate(stage.arms)}
        self._other_arms = [
            a for other in model.decisions if other is not stage for a in other.arms
        ]
        self._usual = Question(list(range(len(stage.arms))), self._burdens(spec.min_benefit))

    def question(
        self,
        allowed_arms: Sequence[Scalar] | None = None,
        min_benefit: MinBenefit | None = None,
        allow_missing: bool = False,
    ) -> Question:
        if allowed_arms is None and min_benefit is None and not allow_missing:
            return self._usual
        burdens = self._usual.burdens if min_benefit is None else self._burdens(min_benefit)
        # An earlier release kept nothing from which to predict an unknown value.
        can_average = self.stage.posterior is not None
        return Question(self.allowed(allowed_arms), burdens, allow_missing and can_average)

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
        """The variables that the choice depends on, of those that may be unknown."""
        if not self.stage.posterior:
            return []
        by_risk = question.burdens and self.link.unit_free
        needed = self.stage.tailoring_variables + (self.stage.risk_variables if by_risk else [])
        return [name for name in self.reader.fields if name in needed and name in self.variables]

    def _burdens(self, min_benefit: MinBenefit | None) -> list[float] | None:
        burdens = arm_burdens(min_benefit, self.stage.arms, self.family, self._other_arms)
        if any(burdens) and not self.stage.posterior:
            detail = (
                "This model is from an earlier release, and has no interval for a benefit. "
                "Fit it again to use `min_benefit`."
            )
            raise InputError.at("min_benefit", "refit_required", detail)
        return burdens if any(burdens) else None
