"""A model of format 1 has no posterior. This is all that scoring knows of it.

It is scored beside a posterior that is sure of its estimate, which leaves its own intervals as they
are. The figures that need a real posterior are then withheld.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from service.arrays import Array
from service.errors import InputError
from service.model import Coefficient, Model, Stage
from service.model.parts import StoredTerm
from service.model.posterior import Factored, Posterior, StandardTerm
from service.rule.decide import Utility
from service.scoring.answer import Answer
from service.scoring.cautions import caution
from service.scoring.columns import Scores
from service.scoring.stage_scorer import Question, StageScorer
from service.spec.benefit import MinBenefit

_WITHHELD = ("benefit", "blip_ci_given_selection", "blip_given_selection", "probability_best")
_REFIT_ADVISED = (
    "This model is from an earlier release. Its intervals do not allow for variables that "
    "selection may have missed, and it gives no benefit. Ask for it to be fitted again."
)


class Format1Scorer(StageScorer):
    can_average = False

    def __init__(self, model: Model, index: int) -> None:
        super().__init__(model, index, _point_mass(model.decisions[index]))
        self.cautions.append(caution("refit_advised", _REFIT_ADVISED))

    def answer(self, patient: Mapping[str, Any], question: Question) -> Answer:
        found = super().answer(patient, question)
        withheld = [*_WITHHELD, "expected_ci"]
        if found["benefit"]["averaged_over"]:
            withheld += ["expected", "expected_note"]
        for part in (found, *found["arms"]):
            for field in withheld:
                part.pop(field, None)
        return found

    def columns(
        self, values: Mapping[str, Array], rows: int, question: Question | None = None
    ) -> Scores:
        scores = super().columns(values, rows, question)
        for name in self.stage.baseline_variables:
            scores.expected[:, np.isnan(values.get(name, np.full(rows, np.nan)))] = np.nan
        figures = {k: v for k, v in scores.figures.items() if not k.startswith(_WITHHELD)}
        return scores._replace(figures=figures)

    def _utility(self, min_benefit: MinBenefit | None) -> Utility:
        if (utility := super()._utility(min_benefit)).weighs_burdens:
            detail = (
                "This model is from an earlier release, and has no interval for a benefit. "
                "Fit it again to use `min_benefit`."
            )
            raise InputError.at("min_benefit", "refit_required", detail)
        return utility


def _point_mass(stage: Stage) -> Posterior:
    terms = {c.definition: c for c in [*stage.baseline, *stage.blip_terms]}

    def centred(coefficients: list[Coefficient]) -> list[float]:
        own = {c.definition: c.estimate for c in coefficients}
        intercept, *slopes = (own.get(term, 0.0) for term in terms)
        return [intercept + sum(c.estimate * c.center for c in coefficients), *slopes]

    mean = [*centred(stage.baseline), *(x for a in stage.arms[1:] for x in centred(stage.blip[a]))]
    return Posterior(
        terms=[
            StandardTerm(**c.model_dump(include=set(StoredTerm.model_fields)))
            for c in terms.values()
        ],
        in_blip=list(range(len(terms))),
        correlation=Factored(factors=[], remainder=[1.0] * len(terms)),
        mean=mean,
        covariance=Factored(factors=[], remainder=[0.0] * len(mean)),
        critical_value=stage.critical_value,
        baseline=mean[: len(terms)],
        recommends=False,
    )
