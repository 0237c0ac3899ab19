"""The warnings that come with a recommendation. None quotes a patient's value."""

from collections.abc import Iterable, Iterator

from service.codes import WARNINGS, casts_doubt, severity_of
from service.model import Model, Stage
from service.scoring.fields import CategoryField, Field, NumberField
from service.tuned import SMALL_SAMPLE
from service.values import closest
from service.wording import listed, quoted

Caution = dict[str, str]

AVERAGED_BENEFIT = "This is the average for patients who share the values given."


def caution(code: str, message: str) -> Caution:
    return {"code": code, "message": message, "severity": severity_of(code)}


SYNTHETIC = caution(
    "synthetic_data", "This model was fitted to synthetic data. Do not use it for real patients."
)
SINGLE_ARM = caution(
    "single_arm_allowed", "Only one arm is allowed, so it was not chosen on its merits."
)
UNKNOWN_STUDY = caution(
    "unknown_study",
    "The model has no figures of its own for the study named, which may be misspelt or too small. "
    "The answer is that for a new study.",
)
UNCLEAR_AFTER_SELECTION = caution(
    "unclear_after_selection",
    "The bootstrap interval, which allows for the choice of variables, includes no "
    "difference between the two best arms. Treat the result as unclear.",
)


def of_model(model: Model, stage: Stage) -> Iterator[Caution]:
    """What every patient's clinician should know about the model itself."""
    if model.spec.synthetic:
        yield SYNTHETIC
    yield from map(_of_doubt, filter(casts_doubt, model.doubts))
    if stage.tailors and model.validation and not model.validation.established:
        yield caution(
            "gain_not_established",
            "Validation did not show that this rule does better than giving everyone the same "
            "treatment.",
        )
    if stage.n_used < SMALL_SAMPLE:
        yield caution(
            "small_sample",
            f"The trial had {stage.n_used} patients, too few to find most differences in who "
            "benefits. Treat the answer as a hypothesis.",
        )
    if stage.convergence.stabilised:
        yield caution(
            "estimate_stabilised",
            "The trial had too little information for an ordinary estimate, so this one was "
            "shrunk towards no effect. Its size and interval are rough.",
        )
    if not stage.convergence.converged:
        yield caution(
            "not_converged", "The fit did not converge. Do not rely on this recommendation."
        )


def _of_doubt(code: str) -> Caution:
    entry = WARNINGS[code]
    message = (
        f"{entry.to_clinician or entry.meaning} Another treatment could be the better one. Do "
        "not rely on this answer until the model's analyst has looked into it."
    )
    return {"code": code, "message": message, "severity": "high"}


def outside_range(field: NumberField, stage: Stage, *, by_risk: bool) -> Caution:
    message = f"{field.called} is outside the trial's range of {field.range}. "
    uses_all = stage.posterior and stage.posterior.recommends and not stage.tree
    deciding = [*stage.tailoring_variables, *(stage.risk_variables if by_risk else [])]
    if field.name in deciding or uses_all or (stage.harms and not stage.tree):
        message += "The recommendation is an extrapolation, which its interval does not allow for."
    else:
        message += "The rule does not use it, but the trial had no such patient."
    terms = [*stage.blip_terms, *stage.baseline]
    if any(term.variable == field.name and term.curve is not None for term in terms):
        message += " Beyond that range its curve continues as a line."
    return caution("outside_training_range", message)


def thin_level(field: CategoryField) -> Caution:
    first = field.variable.levels[0]
    message = (
        f"The trial had too few patients in this category of {field.called} to estimate its "
        f"effect. The answer is that for {field.names.get(first, first)!r}, and may not apply."
    )
    return caution("thin_level", message)


def unsupported_level(field: Field) -> Caution:
    message = (
        f"In the trial, patients with this value of {field.called} did not get every arm, or all "
        "had the same outcome. The answer rests on other patients, and may not apply."
    )
    return caution("unsupported_level", message)


def unknown_values(names: list[str], most_informative: str) -> Caution:
    message = (
        f"Without {listed(names)}, the answer is for the average patient with the values given."
    )
    which = "It" if len(names) == 1 else f"Of those, {most_informative!r}"
    tail = (
        "could change the choice" if len(names) == 1 else "is the most likely to change the choice"
    )
    return caution("unknown_value", f"{message} {which} {tail}.")


def unknown_field(name: str, known: Iterable[str]) -> Caution:
    message = f"{quoted(name)} is not a covariate of this model, and was ignored."
    if near := closest(name, known):
        message += f" Did you mean {listed(near[:1])}?"
    return caution("unknown_field", message)


def expected_note(model: Model, *, final: bool) -> str:
    note = "Expected outcomes rely on the baseline model and are not doubly robust."
    if model.spec.outcome_family.ranked:
        note += " They are rank scores, of which only the differences are chances: see `levels`."
    if model.spec.exposure:
        note += f" They are rates for one unit of {model.spec.exposure!r}."
    if not final:
        note += " They assume the best treatment at every later stage."
    return note
