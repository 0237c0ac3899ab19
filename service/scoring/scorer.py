"""A model, prepared once, that recommends for any number of patients."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from service.errors import InputError
from service.labels import Scalar, label_key
from service.model import Model, MultiStageModel
from service.scoring.answer import Answer
from service.scoring.cautions import UNKNOWN_STUDY
from service.scoring.format1 import Format1Scorer
from service.scoring.stage_scorer import StageScorer
from service.spec.benefit import MinBenefit
from service.spec.harms import HarmWeights

_KEPT_STUDIES = 32


class Scorer:
    """Prepares a model once, to score many patients. Threads may share it."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._decisions = [self._prepare(at) for at in range(len(model.decisions))]
        self._studies = [
            {label_key(label): label for label in shifts.known} if shifts else {}
            for stage in model.decisions
            for shifts in [stage.posterior and stage.posterior.studies]
        ]
        self._in_study = lru_cache(_KEPT_STUDIES)(self._prepare)

    def decision(self, stage: int | None, study: Scalar | None = None) -> StageScorer:
        """The scorer of one stage, counted from 1. `None` will do for a model without stages."""
        index = stage_index(self.model, stage)
        if study is None:
            return self._decisions[index]
        if (known := self._studies[index].get(label_key(study))) is None:
            return self._decisions[index].cautioning(UNKNOWN_STUDY)
        return self._in_study(index, known)

    def _prepare(self, index: int, study: str | None = None) -> StageScorer:
        if posterior := self.model.decisions[index].posterior:
            return StageScorer(self.model, index, posterior, study)
        return Format1Scorer(self.model, index)

    def recommend(
        self,
        patient: Mapping[str, Any],
        *,
        stage: int | None = None,
        allowed_arms: Sequence[Scalar] | None = None,
        min_benefit: MinBenefit | None = None,
        allow_missing: bool = False,
        harm_weights: HarmWeights | None = None,
        study: Scalar | None = None,
    ) -> Answer:
        """A `Recommendation`, as plain values ready for JSON."""
        decision = self.decision(stage, study)
        question = decision.question(allowed_arms, min_benefit, allow_missing, harm_weights)
        return decision.answer(patient, question)

    def recommend_many(
        self,
        patients: Sequence[Mapping[str, Any]],
        *,
        stage: int | None = None,
        allowed_arms: Sequence[Scalar] | None = None,
        min_benefit: MinBenefit | None = None,
        allow_missing: bool = False,
        harm_weights: HarmWeights | None = None,
        study: Scalar | None = None,
    ) -> list[Answer]:
        """In order: a `Recommendation` for each patient, or a `FailedRow`."""
        decision = self.decision(stage, study)
        question = decision.question(allowed_arms, min_benefit, allow_missing, harm_weights)
        if hasattr(patients, "iterrows"):  # a data frame, whose own iteration gives column names
            patients = [patient for _, patient in patients.iterrows()]
        results = []
        for row, patient in enumerate(patients, 1):
            try:
                results.append(decision.answer(patient, question))
            except InputError as error:
                places = [
                    {"field": p.field, "row": row, "message": p.message} for p in error.places
                ]
                failure = {"code": error.code, "detail": error.detail, "errors": places}
                results.append({"error": failure})
        return results


def recommend(
    model: Model,
    patient: Mapping[str, Any],
    *,
    stage: int | None = None,
    allowed_arms: Sequence[Scalar] | None = None,
    min_benefit: MinBenefit | None = None,
    allow_missing: bool = False,
    harm_weights: HarmWeights | None = None,
    study: Scalar | None = None,
) -> Answer:
    """One `Recommendation`, as a dictionary. For many, keep a `Scorer`.

    Args:
        model: A fitted or loaded model.
        patient: The covariates by name, as a mapping or a row of a data frame.
        stage: Which decision this is, from 1. A model with stages needs it.
        allowed_arms: The arms that this patient can take. Default: all.
        min_benefit: The gain over the control that an arm must offer. Default: the spec's.
        allow_missing: Average over a tailoring variable that is not given, instead of refusing.
        harm_weights: The weights of some of the model's harms, by outcome. Default: the spec's.
        study: The patient's trial or centre, if the model knows it. Default: a new one.
    """
    return Scorer(model).recommend(
        patient,
        stage=stage,
        allowed_arms=allowed_arms,
        min_benefit=min_benefit,
        allow_missing=allow_missing,
        harm_weights=harm_weights,
        study=study,
    )


def stage_index(model: Model, stage: int | None) -> int:
    if stage is None and type(model) is not MultiStageModel:
        return 0
    count = len(model.decisions)
    if stage is not None and 1 <= stage <= count:
        return stage - 1
    remedy = f"Give `stage`, from 1 to {count}." if count > 1 else "Give `stage` as 1."
    if stage is None:
        raise InputError.at("stage", "stage_required", f"This model has stages. {remedy}")
    raise InputError.at("stage", "unknown_stage", f"This model has no stage {stage}. {remedy}")
