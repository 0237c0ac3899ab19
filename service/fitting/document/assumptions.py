"""What a model may claim: its scale, its robustness, and the limits of its intervals."""

from service.model.evidence import Guarantee
from service.spec import Spec

_CAUSAL = "It also assumes that the blip has the fitted form and that no confounder is missing."
_LOSS = (
    "Lost patients are taken to fare as observed ones do, given the arm and the dropout "
    "covariates, and either the model of loss or that of their outcomes must be right."
)
_RANKS = (
    "The chance of doing better compares patients who are alike by a model of the levels. What "
    "that model misses shrinks an effect a little, but cannot make one out of none."
)
_ADVICE = "For full protection set `link` to log (risk ratios) or identity (risk differences)."


def measure(spec: Spec) -> str:
    return spec.outcome_family.measures[spec.link_name]


def scale(spec: Spec) -> str:
    return f"log {measure(spec)}" if spec.link_function.unit_free else measure(spec)


def guarantee(spec: Spec, *, known_propensity: bool) -> Guarantee:
    complete = _if_complete(spec, known_propensity=known_propensity)
    family = spec.outcome_family
    further = [_RANKS] * family.ranked + [_LOSS] * bool(spec.dropout or family.timed)
    return Guarantee(code=complete.code, statement=" ".join([complete.statement, *further]))


def _if_complete(spec: Spec, *, known_propensity: bool) -> Guarantee:
    if spec.nuisance == "learned" and not known_propensity:
        if spec.link_function.collapsible:
            statement = (
                "The blip is consistent if the learned propensity or the learned baseline is "
                "right, and its intervals hold if both are nearly so."
            )
            return Guarantee(code="doubly_robust", statement=f"{statement} {_CAUSAL}")
        statement = (
            "The blip is consistent if the learned baseline is right. A learned propensity "
            "absorbs small errors in it, but does not protect an odds ratio from large ones."
        )
        return Guarantee(code="baseline_only", statement=f"{statement} {_CAUSAL} {_ADVICE}")
    if spec.link_function.collapsible:
        propensity = "the propensity that was given" if known_propensity else "the propensity model"
        statement = f"The blip is consistent if {propensity} or the baseline model is right."
        return Guarantee(code="doubly_robust", statement=f"{statement} {_CAUSAL}")
    if known_propensity:
        statement = (
            "The blip is consistent if the baseline model is right, or if there is no effect: a "
            "known propensity does not protect an odds ratio."
        )
        return Guarantee(code="baseline_only", statement=f"{statement} {_CAUSAL} {_ADVICE}")
    statement = (
        "The blip is consistent if the baseline model is right, or the model of the arm among "
        "patients without the event is. Randomisation alone does not make that model right."
    )
    return Guarantee(code="doubly_robust_odds", statement=f"{statement} {_CAUSAL} {_ADVICE}")


def interval_note(spec: Spec, *, selected: bool, averaged: bool, last_stage: bool) -> str:
    notes = ["Intervals are 95% and robust."]
    if spec.method == "tree":
        notes.append(
            "Each is for the average of the patients in a leaf, and allows for the search for the "
            "questions. One patient's own benefit may lie outside it."
        )
    elif averaged:
        notes.append("They allow for not knowing which variables the effect depends on.")
    elif selected:
        notes.append(
            "A patient's intervals allow for the selection of variables. A coefficient's interval "
            "takes the selection as given, so it is too narrow where that was uncertain."
        )
        if spec.method != "pdr":
            notes.append("Nor does it allow for the penalty's shrinkage towards zero.")
    if not last_stage:
        notes.append(
            "Intervals allow for the later stages being estimated, but can mislead when many "
            "patients have a later effect near zero."
        )
    return " ".join(notes)
