"""Advice as a CDS Hooks card."""

import re
import uuid
from typing import Any

from service.ehr.advice import Advice
from service.ehr.binding import Binding
from service.model import Model
from service.scoring.answer import Answer
from service.scoring.scorer import stage_index
from service.wording import rounded

Card = dict[str, Any]

REASON_SYSTEM = "urn:pdr-service:override-reason"
OVERRIDE_REASONS = {
    "patient-preference": "The patient prefers another treatment",
    "contraindicated": "Contraindicated, or not tolerated",
    "already-treated": "Already treated, or tried before",
    "wrong-data": "A value on the card is wrong or out of date",
    "not-applicable": "The trial does not apply to this patient",
    "not-available": "The treatment is not available",
    "clinical-judgement": "Other clinical judgement",
}
# The specification wants fewer than 140 characters, so a summary holds two names of this length.
NAME_LENGTH = 36

# What GitHub's Markdown would read as markup, HTML or the start of a link.
_MARKUP = re.compile(r"[\\`*_\[\]<>&|~#$@]|:(?=\S)|(?<=www)\.", re.IGNORECASE)


def make_card(advice: Advice, binding: Binding, model: Model) -> Card:
    answer = advice.answer
    if answer is None:
        paragraphs = [
            f"**{_text(label)}** is {_text(unusable.why)}." for label, unusable in advice.lacking
        ]
        paragraphs.append("No value is guessed, so the model was not asked.")
    else:
        paragraphs = [_benefit(answer, binding, model), _certainty(answer), *_cautions(answer)]
    version = f"{model.name}, version {model.version}"
    stage = model.decisions[stage_index(model, binding.stage)]
    paragraphs += [
        _values(advice),
        f"Model {_text(version)}, from {stage.n_used:,} patients. "
        "Decision support, not a validated medical device.",
    ]
    card: Card = {
        "uuid": str(uuid.uuid4()),
        "summary": ("Synthetic model. " if model.spec.synthetic else "") + _summary(advice),
        "detail": "\n\n".join(filter(None, paragraphs)),
        "indicator": "info",
        "source": {"label": binding.title},
        "overrideReasons": [
            {"system": REASON_SYSTEM, "code": code, "display": display}
            for code, display in OVERRIDE_REASONS.items()
        ],
    }
    if answer and answer["clear"]:
        # A record reports acceptance only of a suggestion. With no action, it orders nothing.
        label = f"Agree with {_short(answer['recommended'])} (places no order)"
        card["suggestions"] = [{"label": label, "uuid": str(uuid.uuid4())}]
        card["selectionBehavior"] = "at-most-one"
    return card


def _summary(advice: Advice) -> str:
    if (answer := advice.answer) is None:
        others = len(advice.lacking) - 1
        more = f" and {others} more" if others else ""
        return f"No recommendation: no usable value for {_short(advice.lacking[0][0], 60)}{more}"
    arm = _short(answer["recommended"])
    if answer["runner_up"] is None:
        return f"No choice made: {arm} is the only arm allowed"
    if answer["clear"]:
        return f"Recommended: {arm}, rather than {_short(answer['runner_up'])}"
    return f"Unclear: no firm choice between {arm} and {_short(answer['runner_up'])}"


def _benefit(answer: Answer, binding: Binding, model: Model) -> str:
    control, arm, spec = answer["arms"][0]["arm"], answer["blip_arm"], model.spec
    column = spec.outcome if spec.event is None else f"{spec.outcome} = {spec.event}"
    outcome = _text(binding.outcome or column)
    if not (benefit := answer.get("benefit")):
        effect = answer["effect"]
        low, high = map(_number, effect["ci"])
        return (
            f"**Effect of {_text(arm)} against {_text(control)}:** {effect['measure']} of "
            f"{_number(effect['estimate'])} (95% interval {low} to {high}) for {outcome}, where "
            f"{spec.better} is better. This model gives no absolute benefit for this patient."
        )
    figures = [benefit["estimate"], *benefit["ci"]]
    if benefit["estimate"] < 0:
        arm, control, figures = control, arm, [-figures[0], -figures[2], -figures[1]]
    is_risk = "risk" in benefit["measure"]
    estimate, low, high = (_number(100 * figure if is_risk else figure) for figure in figures)
    unit = "percentage points" if is_risk else f"as a {_text(benefit['measure'])}"
    text = (
        f"**Benefit of {_text(arm)} over {_text(control)}:** {estimate} {unit} "
        f"(95% interval {low} to {high}) in {outcome}, where {spec.better} is better."
    )
    if answer["clear"] and (needed := benefit.get("number_needed_to_treat")):
        text += f" Number needed to treat: {rounded(abs(needed), 2)}."
    return text


def _certainty(answer: Answer) -> str:
    if answer["runner_up"] is None:
        return ""
    arm, second = _text(answer["recommended"]), _text(answer["runner_up"])
    if answer["clear"]:
        text = f"**How sure:** clear. For patients like this one, the data favour {arm}."
    else:
        text = (
            f"**How sure:** unclear. The estimate leans to {arm}, but does not settle the choice "
            f"between it and {second}."
        )
    chosen = next(one for one in answer["arms"] if one["arm"] == answer["recommended"])
    if (chance := chosen.get("probability_best")) is not None:
        # Rounding must not turn "likely" into "certain".
        percent = "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"
        text += f" The chance that {arm} is best is {percent}."
    if dose := answer.get("dose"):
        low, high = dose["range"]
        text += f" Its doses in the trial ran from {low} to {high}, with median {dose['median']}."
    return text


def _cautions(answer: Answer) -> list[str]:
    return [f"**Caution:** {_text(warning['message'])}" for warning in answer["warnings"]]


def _values(advice: Advice) -> str:
    rows = [(label, reading.shown, reading.date) for label, reading in advice.used]
    rows += [
        (label, f"not used, as it is {unusable.why}", unusable.date)
        for label, unusable in advice.lacking + advice.left_out
    ]
    lines = ["| From the record | Value | Date |", "| :-- | :-- | :-- |"]
    lines += [f"| {' | '.join(_text(cell or 'undated') for cell in row)} |" for row in rows]
    return "\n".join(lines) if rows else ""


def _text(text: str) -> str:
    """Some records render raw HTML in a card, so a user's words must stay words."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))


def _short(text: str, most: int = NAME_LENGTH) -> str:
    """Cut in the middle, since two long labels often differ only at the end."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def _number(value: float) -> str:
    return rounded(value, 3).replace("-", "−")
