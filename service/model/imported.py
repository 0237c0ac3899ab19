"""The one way in for a document from outside, which may have been changed by hand.

`load_model` checks what scoring needs. This adds what a report, an evaluation and pooling assume.
A stored model is not checked again, so a stricter check here locks nobody out of one.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from service.errors import InputError, LimitError
from service.labels import label_key
from service.limits import DEFAULT_LIMITS, Limits
from service.model.document import Model, load_model
from service.model.parts import Variable
from service.model.stage import Stage
from service.spec import Spec, StageSpec
from service.spec.base import outside

Checks = Iterator[tuple[str, object]]
"""Fields, each with whether it is as a fit writes it. A check may rely on those before it."""

# A count must fit NumPy's integers.
_MOST_COUNT = 2**53
# A trial's numbers are within 1e60 and vary by over 1e-100, so a slope is within 1e160. Only a
# covariance, its square, may be larger. A report multiplies a slope by a range.
_WIDEST, _LARGEST = 1e61, 1e200
# A posterior has shapes beside the terms that the limit counts.
_ROOM_FOR_SHAPES = 3


def import_model(document: Any, limits: Limits = DEFAULT_LIMITS) -> Model:
    """`document` is parsed JSON, of this or an earlier format."""
    model = load_model(document)
    for stage in model.decisions:
        _check_size(stage, limits)
    _check_figures(model.model_dump(exclude={"spec"}), "")
    for field, holds in _of_model(model):
        if not holds:
            raise _refusal(field, "does not agree with the rest")
    return model


def _refusal(field: str, fault: str) -> InputError:
    detail = f"The model's `{field}` {fault}. Export it again, and send it unchanged."
    return InputError.at(field, "invalid_model", detail)


def _check_size(stage: Stage, limits: Limits) -> None:
    """Scoring takes memory by the square of these, however short the document is."""
    posteriors = filter(None, [stage.posterior, *(harm.posterior for harm in stage.harms)])
    terms = max([len(stage.baseline), *(len(own.mean) for own in posteriors)])
    for what, count, room in (("arms", len(stage.arms), 1), ("terms", terms, _ROOM_FOR_SHAPES)):
        if count > room * max(getattr(own, f"max_{what}") for own in (limits, DEFAULT_LIMITS)):
            detail = f"The model has {count:,} {what}. Raise PDR_MAX_{what.upper()} to import it."
            raise LimitError("too_many_arms" if what == "arms" else "too_many_terms", detail)


def _check_figures(value: object, field: str) -> None:
    if isinstance(value, dict | list | tuple):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            if key != "covariance" and (type(part) is not float or abs(part) > _LARGEST):
                _check_figures(part, f"{field}.{key}" if field else str(key))
    elif isinstance(value, float) or (isinstance(value, int) and abs(value) > _MOST_COUNT):
        raise _refusal(field, "is too large for any fit to give")
    elif isinstance(value, int) and value < 0 and not field.startswith("row_account"):
        raise _refusal(field, "is negative")


def _of_model(model: Model) -> Checks:
    spec, arms = model.spec, model.decisions[0].arms
    yield from _of_spec(spec)
    for stage, asked in zip(model.decisions, spec.decisions, strict=True):
        yield from _of_stage(stage, asked, spec)
    yield "sources", not (model.sources and spec.stages)
    if (found := model.validation) and found.harms:
        yield "validation.net_fixed", found.net_fixed
        yield "validation.harms", len(found.harms) == len(spec.harms)
        yield (
            "validation.harms",
            all(h.fixed.keys() == set(found.net_fixed or ()) for h in found.harms),
        )
    if curves := model.losses and model.losses.curves:
        drawn = [curve for group in curves.groups for curve in group.curves]
        lengths = {len(own) for c in drawn for own in (c.risk, c.event_free, c.at_risk)}
        yield "losses.curves", len(curves.times) > 1 and lengths <= {len(curves.times)}
        yield "losses.curves", all(group.curves for group in curves.groups)
        yield "losses.curves", all(curve.arm in arms for curve in drawn)


def _of_spec(spec: Spec) -> Checks:
    """Only what no release has allowed, since a new spec's checks may have grown stricter."""
    for own in (spec, *spec.harm_specs):
        family = own.outcome_family
        yield "spec.link", own.link_name in family.measures
        yield "spec.status", bool(own.status) == family.timed
        yield "spec.horizon", not family.timed or 0 < (own.horizon or 0) < _LARGEST
        yield "spec.levels", (len(own.levels or ()) > 1) == family.graded
        yield "spec.utilities", not own.utilities or len(own.utilities) == len(own.levels or ())
    yield "spec.harms", all(0 <= harm.weight < _WIDEST for harm in spec.harms)
    yield "spec.seed", 0 <= spec.seed < 2**32


def _of_stage(stage: Stage, asked: StageSpec, spec: Spec) -> Checks:
    arms, names = set(stage.arms), [variable.name for variable in stage.variables]
    yield "arms", len(set(map(label_key, arms))) == len(arms)
    yield "treatment", label_key(stage.treatment) == label_key(asked.treatment or "")
    yield (
        "arm_sizes",
        min(stage.arm_sizes.values()) and sum(stage.arm_sizes.values()) == stage.n_used,
    )
    yield "variables", len(set(map(label_key, names))) == len(names)
    yield "variables", not outside(names, asked.covariates)
    for at, variable in enumerate(stage.variables):
        yield f"variables.{at}", _is_of_one_kind(variable)
    for own in stage.diagnostics.overlap:
        yield "diagnostics.overlap", own.arm in arms and len(own.given) == len(own.others) > 0
    graded = (stage.levels.labels, stage.levels.utilities) if stage.levels else (None, None)
    yield "levels", graded == (spec.levels, spec.utilities)
    yield "levels.log_odds", not stage.levels or np.abs(stage.levels.log_odds).max() < _WIDEST
    for harm, own_spec in zip(stage.harms, spec.harm_specs, strict=True):
        yield "harms.link", harm.link in own_spec.outcome_family.measures
        yield "harms.variables", set(harm.variables) <= set(names)
        yield "harms.trade_off", {cell.arm for cell in harm.trade_off} == set(stage.blip)
        yield (
            "harms.by_weight",
            harm.by_weight and all(set(p.shares) == arms for p in harm.by_weight),
        )


def _is_of_one_kind(variable: Variable) -> bool:
    """Some code tells a number by its `kind`, some by its `range`, and some by its `levels`."""
    levels, fill = variable.levels, variable.fill
    if variable.kind == "number":
        low, high = variable.range or (1, 0)
        return (
            -_WIDEST < low <= high < _WIDEST
            and not (levels or variable.thin_levels or isinstance(fill, str))
            and set(variable.unsupported_levels) <= {"0", "1"}
        )
    return (
        not (variable.range or variable.indicator or variable.knots)
        and len(set(map(label_key, levels))) == len(levels)
        and (variable.kind == "category" or set(levels) <= {"false", "true"})
        and {fill, *variable.thin_levels, *variable.unsupported_levels} <= {None, *levels}
    )
