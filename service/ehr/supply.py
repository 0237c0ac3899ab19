"""Whether a binding can give a model all that it needs."""

from collections.abc import Iterator

from service import units
from service.ehr.binding import Binding
from service.ehr.reading import AGE_UNITS
from service.ehr.sources import Age, Covariate, Derived, Measurement, Presence
from service.ehr.terminology import comparable
from service.errors import InputError, Place
from service.labels import label_key
from service.model import Model
from service.scoring import Scorer
from service.scoring.fields import Fault, Field, NumberField
from service.scoring.stage_scorer import StageScorer
from service.values import closest
from service.wording import quoted


def check_supply(binding: Binding, model: Model) -> list[str]:
    """Refuse a binding that cannot supply `model`. Gives the covariates that the model ignores.

    Those are allowed, since a binding must gain a covariate before the version that needs it can
    be promoted.
    """
    decision = Scorer(model).decision(binding.stage)
    fields = decision.reader.fields
    unused = [name for name in binding.covariates if name not in fields]
    places = [
        Place(f"covariates.{name}", _unbound(name, decision, unused))
        for name in needed_covariates(binding, decision)
        if name not in binding.covariates
    ]
    places += [
        Place(f"covariates.{name}", fault)
        for name, source in binding.covariates.items()
        if name in fields
        for fault in _mismatches(source, fields[name])
    ]
    places += [Place("arm_orders", fault) for fault in _misnamed_arms(binding, decision)]
    if places:
        faults = " ".join(place.message for place in places[:5])
        detail = f"The binding cannot supply {model.name}:{model.version}. {faults}"
        raise InputError("binding_mismatch", detail, places)
    return unused


def needed_covariates(binding: Binding, decision: StageScorer) -> list[str]:
    """Those that the choice of arm depends on. Burdens and harms can add those of a risk."""
    question = decision.question(
        binding.allowed_arms, binding.min_benefit, weights=binding.harm_weights
    )
    return decision.deciding(question)


def age_unit(field: Field) -> str:
    """An age is counted in the model's unit, since in completed years every infant's is 0."""
    wanted = field.unit if isinstance(field, NumberField) else None
    return next((unit for unit in AGE_UNITS if wanted and units.are_same(unit, wanted)), Age.unit)


def own_unit(source: Age | Measurement | Derived, field: Field) -> str:
    return age_unit(field) if isinstance(source, Age) else source.unit


def in_model_unit(value: float, source: Age | Measurement | Derived, field: Field) -> float | None:
    """None if it cannot be. A unit that we do not know may be the model's own word for years."""
    if not (isinstance(field, NumberField) and field.unit):
        return value
    if not isinstance(source, Measurement):
        is_same = units.are_same(own_unit(source, field), field.unit)
        return value if is_same or not units.is_known(field.unit) else None
    analytes = units.coded(map(comparable, source.codes)) or field.analytes
    return units.convert(value, source.unit, field.unit, analytes)


def _misnamed_arms(binding: Binding, decision: StageScorer) -> Iterator[str]:
    arms, seen = decision.stage.arms, set()
    for arm in binding.arm_orders:
        if label_key(arm) not in map(label_key, arms):
            yield f"`arm_orders` names {quoted(arm)}, but the arms are {', '.join(arms)}."
        elif label_key(arm) in seen:
            yield f"`arm_orders` names {quoted(arm)} twice."
        seen.add(label_key(arm))


def _unbound(name: str, decision: StageScorer, unused: list[str]) -> str:
    near = closest(name, unused)
    hint = f" Is {near[0]!r} meant for it?" if near else ""
    rule = "The rule"
    if name not in decision.stage.tailoring_variables:
        rule = f"With {'its harms' if decision.harms else '`min_benefit`'}, the rule"
    return f"{rule} depends on {name!r}, which has no source.{hint}"


def _mismatches(source: Covariate, field: Field) -> Iterator[str]:
    wanted = f"{field.name!r} must be {field.allowed}"
    is_quantity = field.variable.kind == "number" and not field.variable.indicator
    if isinstance(source, Age | Measurement | Derived):
        if not is_quantity:
            yield f"{wanted}, but its source gives a measured number."
        elif in_model_unit(1, source, field) is None:
            yield f"{wanted}, but its source is in {units.written(source.unit) or 'no unit'}."
        return
    if isinstance(source, Presence):
        labels = [source.present, source.absent]
        if is_quantity:
            yield f"{wanted}, but its source says only whether something is present."
            return
    else:
        labels = list(dict.fromkeys(source.values.values()))
    read = [_read(field, label) for label in labels]
    if None in read:
        yield f"{wanted}, but its source gives {quoted(labels[read.index(None)])}."
    elif isinstance(source, Presence) and read[0] == read[1]:
        yield f"{field.name!r} has the same value for `present` and for `absent`."


def _read(field: Field, label: str) -> float | None:
    try:
        value = field.read(label)
    except Fault:
        return None
    return None if field.variable.indicator and value not in (0, 1) else value
