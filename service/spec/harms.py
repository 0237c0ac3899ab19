"""The harms that are weighed against the benefit, and their weights."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

from pydantic import Field

from service.errors import InputError
from service.labels import label_key
from service.spec.base import Use, outside, refuse
from service.spec.outcome import OutcomeSpec
from service.wording import listed, quoted

MOST_HARMS = 5
# Far beyond any trade between real units, and small enough for products to stay finite.
_HEAVIEST = 1e12

HarmWeights = dict[str, Annotated[float, Field(ge=0, strict=True, allow_inf_nan=False)]]


class HarmSpec(OutcomeSpec):
    """A further outcome, which counts against an arm. It is known by its `outcome`, and follows the
    spec's `dropout` and `nuisance: learned` unless it has its own."""

    better: Literal["higher", "lower"] = "lower"
    """Which direction is good for the patient."""
    weight: float = Field(ge=0, le=_HEAVIEST)
    """The units of the main outcome that one unit of this harm costs. If both are events, 1.5 makes
    two of these as bad as three of those."""


def check_harms(main: OutcomeSpec, harms: Sequence[HarmSpec], earlier: Sequence[str]) -> None:
    """`earlier` are the columns that are known by the time that treatment is given."""
    for at, harm in enumerate(harms):
        if not outside([harm.outcome], [other.outcome for other in harms[:at]]):
            message = (
                f"Two harms have the `outcome` {harm.outcome!r}, by which a harm is known. List "
                "it once, or give each its own column."
            )
            raise refuse("invalid_spec", "harms", message)
        if meaning(harm) == meaning(main):
            message = f"{harm.outcome!r} is both the outcome and a harm. Name another column."
            raise refuse("column_role_conflict", "harms", message)
        own = harm.columns_for(Use.OUTCOME)
        if both := outside(own, outside(own, list(earlier))):
            message = (
                f"{both[0]!r} is part of a harm, so it is not known before the decision. It cannot "
                "also be the treatment, or in `covariates` or `propensity`."
            )
            raise refuse("column_role_conflict", "harms", message)


def meaning(spec: OutcomeSpec) -> tuple[object, ...]:
    """One column may hold two kinds of event, such as death and a transplant."""
    columns = [label_key(name or "") for name in (spec.outcome, spec.status)]
    return columns, set(map(label_key, spec.event_labels)), bool(spec.levels)


def harm_weights(harms: Sequence[HarmSpec], given: Mapping[str, float] | None) -> list[float]:
    """One for each harm: as given, or else its own."""
    if not isinstance(given, Mapping | None):
        raise _invalid('must give a weight by outcome, such as {"bleed": 1.5}')
    names, by_key = [harm.outcome for harm in harms], dict[str, float]()
    for name, weight in (given or {}).items():
        if outside([name], names):
            known = f"its harms are {listed(names)}" if names else "it was fitted with no `harms`"
            raise _invalid(f"names {quoted(name)}, which the model does not weigh: {known}")
        if label_key(name) in by_key:
            raise _invalid(f"names {quoted(name)} twice. Give it once")
        number = isinstance(weight, int | float) and not isinstance(weight, bool)
        if not (number and 0 <= weight <= _HEAVIEST):
            raise _invalid(f"must give {quoted(name)} a number from 0 to {_HEAVIEST:g}")
        by_key[label_key(name)] = float(weight)
    return [by_key.get(label_key(harm.outcome), harm.weight) for harm in harms]


def _invalid(fault: str) -> InputError:
    return InputError.at("harm_weights", "invalid_harm_weights", f"`harm_weights` {fault}.")
