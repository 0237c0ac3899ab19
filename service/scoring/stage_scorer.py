"""One stage of a model, prepared for scoring."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from service.errors import InputError
from service.labels import Scalar, label_key
from service.model import Model, MultiStageModel
from service.scoring import cautions
from service.scoring.arithmetic import LARGEST_BLIP, LARGEST_EXPONENT, Arithmetic, dot
from service.scoring.patients import PatientReader, refusal, too_extreme
from service.wording import listed, quoted

Answer = dict[str, Any]


class StageScorer:
    def __init__(self, model: Model, index: int) -> None:
        self.stage = stage = model.decisions[index]
        self.reader = PatientReader(model, stage)
        self.arithmetic = Arithmetic(stage)
        self.cautions = cautions.of_model(model, stage)
        self.sign = 1 if model.spec.better == "lower" else -1
        """Times a blip, it sorts the best arm first."""
        self.link = model.spec.link_name
        self.number = index + 1 if isinstance(model, MultiStageModel) else None
        self._model = model
        self._ref = {"id": model.id, "name": model.name, "version": model.version}
        self._binary = model.spec.family == "binary"
        self._note = cautions.expected_note(model, final=index + 1 == len(model.decisions))
        self._baseline_names = frozenset(stage.baseline_variables)
        self._arm_by_key = {label_key(arm): number for number, arm in enumerate(stage.arms)}
        self._every_arm = list(range(len(stage.arms)))
        self._terms_of = [
            (field, [i for i, term in enumerate(stage.blip_terms) if term.variable == field.name])
            for field in self.reader.required
        ]

    def allowed(self, arms: Sequence[Scalar] | None) -> list[int]:
        """The numbers of the allowed arms, in the model's order."""
        if arms is None:
            return self._every_arm
        choices = f"List one or more of {listed(self.stage.arms)}."
        if isinstance(arms, str) or not arms:
            detail = f"`allowed_arms` must be a list that is not empty. {choices}"
            raise InputError.at("allowed_arms", "no_allowed_arm", detail)
        for arm in arms:
            if label_key(arm) not in self._arm_by_key:
                detail = f"The model has no arm {quoted(arm)}. {choices}"
                raise InputError.at("allowed_arms", "unknown_arm", detail)
        return sorted({self._arm_by_key[label_key(arm)] for arm in arms})

    def answer(self, patient: Mapping[str, Any], allowed: list[int]) -> Answer:
        values, warnings = self.reader.read(patient)
        arithmetic, names = self.arithmetic, self.stage.arms
        terms = arithmetic.blip_terms.of(values, 1.0)
        centred = arithmetic.centred(terms)
        blips = arithmetic.blips(terms)
        errors = [0.0] + [arithmetic.standard_error(centred, k, 0) for k in self._every_arm[1:]]
        if not sum(map(abs, blips)) + self.stage.critical_value * sum(errors) < LARGEST_BLIP:
            raise refusal([too_extreme(self.reader.required, values)])

        # The sort is stable, so a tie goes to the control.
        merit = [self.sign * blip for blip in blips].__getitem__
        ranking = sorted(allowed, key=merit)
        best = ranking[0]
        shown = best or (ranking[1] if len(ranking) > 1 else min(self._every_arm[1:], key=merit))
        arms = self._arms(blips, errors, ranking)
        low, high = arms[shown]["blip_ci"]
        answer: Answer = {
            "model": self._ref.copy(),
            "recommended": names[best],
            "clear": False,
            "blip_arm": names[shown],
            "blip": blips[shown],
            "blip_se": errors[shown],
            "blip_ci": [low, high],
            "scale": self._model.scale,
            "effect": {
                "measure": self._model.measure,
                "estimate": self._effect(blips[shown]),
                "ci": [self._effect(low), self._effect(high)],
            },
            "runner_up": None,
            "margin": None,
            "ranking": [names[arm] for arm in ranking],
            "arms": arms,
            "intercept": arithmetic.coefficients[shown][0],
            "contributions": self._contributions(values, terms, shown),
        }
        if len(ranking) == 1:
            warnings.append(cautions.SINGLE_ARM)
        else:
            second = ranking[1]
            margin = blips[best] - blips[second]
            se = (
                arithmetic.standard_error(centred, best, second)
                if best and second
                else errors[shown]
            )
            half = self.stage.critical_value * se
            answer["runner_up"] = names[second]
            answer["margin"] = {"estimate": margin, "se": se, "ci": [margin - half, margin + half]}
            answer["clear"] = abs(margin) > half
        if arithmetic.bootstrapped:
            answer["blip_ci_bootstrap"] = arithmetic.bootstrap_interval(centred, shown, 0).tolist()
            if len(ranking) > 1:
                ends = arithmetic.bootstrap_interval(centred, best, ranking[1]).tolist()
                answer["margin"]["ci_bootstrap"] = ends
                if answer["clear"] and max(self.sign * end for end in ends) >= 0:
                    warnings.append(cautions.UNCLEAR_AFTER_SELECTION)
        if self._baseline_names <= values.keys():
            self._add_expected(answer, values)
        if self.stage.doses:
            answer["dose"] = arms[best]["dose"]
        if self.number:
            answer["stage"] = self.number
        warnings += self.cautions
        reasons = [w["code"] for w in warnings if w["code"] in cautions.DOUBTS]
        if not answer["clear"]:
            alone = cautions.SINGLE_ARM["code"]
            reasons.insert(0, cautions.INTERVAL_INCLUDES_ZERO if len(ranking) > 1 else alone)
        answer["clear"], answer["unclear_because"] = not reasons, list(dict.fromkeys(reasons))
        answer["warnings"] = [caution.copy() for caution in warnings]
        return answer

    def _arms(self, blips: list[float], errors: list[float], ranking: list[int]) -> list[Answer]:
        arms = []
        for arm, name in enumerate(self.stage.arms):
            blip, half = blips[arm], self.stage.critical_value * errors[arm]
            allowed = arm in ranking
            result = {
                "arm": name,
                "blip": blip,
                "blip_se": errors[arm],
                "blip_ci": [blip - half, blip + half],
                "allowed": allowed,
                "rank": ranking.index(arm) + 1 if allowed else None,
            }
            if self.stage.doses:
                dose = self.stage.doses[name]
                result["dose"] = {"range": list(dose.range), "median": dose.median}
            arms.append(result)
        return arms

    def _contributions(
        self, values: dict[str, float], terms: list[float], arm: int
    ) -> list[Answer]:
        coefficients = self.arithmetic.coefficients[arm]
        contributions = []
        for field, indices in self._terms_of:
            total = 0.0
            for index in indices:
                total += coefficients[index] * terms[index]
            value = field.shown(values[field.name])
            contributions.append({"variable": field.name, "value": value, "contribution": total})
        return contributions

    def _add_expected(self, answer: Answer, values: dict[str, float]) -> None:
        terms = self.arithmetic.baseline_terms.of(values, 1.0)
        baseline = dot(self.arithmetic.baseline, terms)
        for arm in answer["arms"]:
            predictor = baseline + arm["blip"]
            if not math.isfinite(predictor):
                fields = [self.reader.fields[name] for name in self._baseline_names]
                raise refusal([too_extreme(fields, values)])
            mean = self._effect(predictor)
            if self.link == "logit":
                mean /= 1 + mean
            arm["expected"] = min(max(mean, 0.0), 1.0) if self._binary else mean
        answer["expected_note"] = self._note

    def _effect(self, blip: float) -> float:
        if self.link == "identity":
            return blip
        return math.exp(blip if blip < LARGEST_EXPONENT else LARGEST_EXPONENT)
