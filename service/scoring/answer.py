"""One patient's recommendation, as plain values."""

import math
from collections.abc import Mapping
from typing import Any

from service.codes import RANK
from service.scoring import cautions
from service.scoring.cautions import Caution
from service.scoring.chances import most_informative, probability_best
from service.scoring.figures import LARGEST_FIGURE, Contrast, Figures
from service.scoring.patients import refusal, too_extreme
from service.scoring.stage_scorer import Question, StageScorer

Answer = dict[str, Any]

_CONTROL = (0.0, 0.0, 0.0, 0.0, 0.0)


def answer(scorer: StageScorer, patient: Mapping[str, Any], question: Question) -> Answer:
    values, warnings = scorer.reader.read(patient, allow_missing=question.allow_missing)
    view = scorer.view(scorer.variables.intersection(values))
    try:
        terms = view.terms(values, 1.0)
        figures = Figures(view, terms) if math.hypot(*terms) < LARGEST_FIGURE else None
    except OverflowError:
        figures = None
    if figures is None or not figures.size < LARGEST_FIGURE:
        raise refusal([too_extreme(scorer.variables, values)])

    model, names, (allowed, burdens, _) = scorer.model, scorer.stage.arms, question
    others = range(1, len(names))
    contrasts = [_CONTROL, *[figures.contrast(arm, 0) for arm in others]]
    merits = [scorer.sign * blip for blip in figures.blips]
    if burdens:
        merits = [scorer.sign * figures.means[k] - cost for k, cost in enumerate(burdens)]
    # The sort is stable, also in reverse, so a tie goes to the control.
    ranking = sorted(allowed, key=merits.__getitem__, reverse=True)
    best = ranking[0]
    shown = best or (ranking[1] if len(ranking) > 1 else max(others, key=merits.__getitem__))
    blip, se, low, high, own_half = contrasts[shown]
    effect, *effect_ends = figures.effects(blip, low, high)
    result: Answer = {
        "model": {"id": model.id, "name": model.name, "version": model.version},
        "recommended": names[best],
        "clear": False,
        "blip_arm": names[shown],
        "blip": blip,
        "blip_se": se,
        "blip_ci": [low, high],
        "scale": model.scale,
        "effect": {"measure": model.measure, "estimate": effect, "ci": effect_ends},
        "runner_up": None,
        "margin": None,
        "ranking": [names[arm] for arm in ranking],
        "arms": _arms(scorer, figures, contrasts, ranking, question),
        "intercept": view.intercepts[shown],
        "contributions": _contributions(scorer, figures, values, terms, shown),
    }
    if view.basis.draws is not None:
        result["blip_ci_bootstrap"] = figures.bootstrap_interval(shown, 0).tolist()
    if figures.posterior:
        result["blip_ci_given_selection"] = [blip - own_half, blip + own_half]
        result["benefit"] = _benefit(scorer, figures, shown, own_half)
    if view.predicts:
        result["expected_note"] = scorer.expected_note
    if burdens:
        result["min_benefit"] = dict(zip(names[1:], burdens[1:], strict=True))
    if scorer.stage.doses:
        result["dose"] = result["arms"][best]["dose"]
    if scorer.number:
        result["stage"] = scorer.number

    if len(ranking) > 1:
        reasons = _compare(result, warnings, scorer, figures, ranking, contrasts, burdens)
    else:
        warnings.append(cautions.SINGLE_ARM)
        reasons = [cautions.SINGLE_ARM["code"]]
    deciding = scorer.deciding(question) if burdens or question.allow_missing else ()
    if unknowns := [name for name in deciding if name not in values]:
        rival = ranking[1] if len(ranking) > 1 else 0 if best else shown
        at = most_informative(figures, unknowns, best, rival, in_outcome=bool(burdens))
        result["most_informative"] = unknowns[at]
        warnings.append(cautions.unknown_values(unknowns, unknowns[at]))
    warnings += scorer.cautions
    for warning in warnings:
        if warning["code"] in cautions.DOUBTS and warning["code"] not in reasons:
            reasons.append(warning["code"])
    result["clear"], result["unclear_because"] = not reasons, reasons
    if len(warnings) > 1:
        warnings.sort(key=lambda warning: RANK[warning["severity"]])
    result["warnings"] = [warning.copy() for warning in warnings]
    return result


def _compare(
    result: Answer,
    warnings: list[Caution],
    scorer: StageScorer,
    figures: Figures,
    ranking: list[int],
    contrasts: list[Contrast],
    burdens: list[float] | None,
) -> list[str]:
    """Add the best arm's lead over the next, and give the reason to doubt it, if there is one."""
    best, second, sign = ranking[0], ranking[1], scorer.sign
    margin, se, low, high, own_half = figures.contrast(best, second) if second else contrasts[best]
    result["runner_up"] = scorer.stage.arms[second]
    result["margin"] = {"estimate": margin, "se": se, "ci": [low, high]}
    clear = low > 0 or high < 0
    if burdens:
        estimate, *ends = figures.difference(best, second, own_half)
        burden = burdens[best] - burdens[second]
        net = sorted(sign * end - burden for end in ends)
        result["net_benefit"] = {"estimate": sign * estimate - burden, "ci": net}
        clear = net[0] > 0
    if figures.view.basis.draws is not None:
        ends = result["margin"]["ci_bootstrap"] = figures.bootstrap_interval(best, second).tolist()
        # Under `min_benefit` the less effective arm may rightly win.
        needs_lead = not burdens or burdens[best] >= burdens[second]
        if clear and needs_lead and min(sign * end for end in ends) <= 0:
            warnings.append(cautions.UNCLEAR_AFTER_SELECTION)
    return [] if clear else [cautions.INTERVAL_INCLUDES_ZERO]


def _arms(
    scorer: StageScorer,
    figures: Figures,
    contrasts: list[Contrast],
    ranking: list[int],
    question: Question,
) -> list[Answer]:
    stage, arms = scorer.stage, []
    for arm, (blip, se, low, high, _) in enumerate(contrasts):
        name, allowed = stage.arms[arm], arm in ranking
        result = {
            "arm": name,
            "blip": blip,
            "blip_se": se,
            "blip_ci": [low, high],
            "allowed": allowed,
            "rank": ranking.index(arm) + 1 if allowed else None,
        }
        if figures.view.predicts:
            result["expected"] = figures.means[arm]
        if stage.doses:
            dose = stage.doses[name]
            result["dose"] = {"range": list(dose.range), "median": dose.median}
        arms.append(result)
    if figures.posterior:
        chances = probability_best(figures, scorer.sign, question.allowed, question.burdens)
        for arm, result in enumerate(arms):
            result["probability_best"] = chances[arm]
            result["expected_ci"] = figures.expected_interval(arm)
    return arms


def _benefit(scorer: StageScorer, figures: Figures, arm: int, own_half: float) -> Answer:
    estimate, low, high = figures.difference(arm, 0, own_half)
    if scorer.sign < 0:
        estimate, low, high = -estimate, -high, -low
    absent = figures.view.absent
    benefit = {
        "estimate": estimate,
        "ci": [low, high],
        "measure": scorer.benefit_measure,
        "averaged_over": absent.copy(),
        "note": cautions.AVERAGED_BENEFIT if absent else None,
    }
    if scorer.family.is_risk:
        benefit["number_needed_to_treat"] = 1 / estimate if estimate > 1 / LARGEST_FIGURE else None
    return benefit


def _contributions(
    scorer: StageScorer, figures: Figures, values: dict[str, float], terms: list[float], arm: int
) -> list[Answer]:
    fields, centred, contributions = scorer.reader.fields, figures.z.tolist(), []
    for name, slopes in figures.view.slopes.items():
        total = from_average = 0.0
        for at, by_arm in slopes:
            total += by_arm[arm] * terms[at]
            from_average += by_arm[arm] * centred[at]
        contributions.append(
            {
                "variable": name,
                "value": fields[name].shown(values[name]),
                "contribution": total,
                "from_average": from_average,
            }
        )
    return contributions
