"""`min_benefit`: the gain over the control that makes an arm worth its burden."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from service.errors import InputError
from service.labels import label_key
from service.rule.family import Family
from service.wording import listed, quoted

_Gain = Annotated[float, Field(ge=0, strict=True, allow_inf_nan=False)]
MinBenefit = _Gain | dict[str, _Gain]


def arm_burdens(
    given: MinBenefit | None, arms: Sequence[str], family: Family, others: Sequence[str] = ()
) -> list[float]:
    """One for each arm, 0 for the control. `others` are further labels that may be named."""
    if not isinstance(given, dict):
        burdens = [0.0, *[0.0 if given is None else given] * (len(arms) - 1)]
    else:
        by_key = {label_key(arm): gain for arm, gain in given.items()}
        known = set(map(label_key, [*arms, *others]))
        if stray := [arm for arm in given if label_key(arm) not in known]:
            raise _invalid(f"names {quoted(stray[0])}, but the arms are {listed(arms)}")
        if absent := [arm for arm in arms[1:] if label_key(arm) not in by_key]:
            raise _invalid(f"lacks {listed(absent)}. Give 0 for an arm with no burden")
        if by_key.get(label_key(arms[0])) and label_key(arms[0]) not in map(label_key, others):
            raise _invalid(f"is measured against the control, {arms[0]!r}. Leave that arm out")
        burdens = [0.0, *(by_key[label_key(arm)] for arm in arms[1:])]
    if not all(isinstance(gain, int | float) and 0 <= gain < float("inf") for gain in burdens):
        raise _invalid("must be 0 or more, whichever direction of the outcome is better")
    if max(burdens) >= (most := family.most_benefit):
        chance = family.is_risk or family.ranked
        hint = "Write 2 in 100 as 0.02" if chance else "Give it in the outcome's units"
        raise _invalid(f"is {max(burdens):g}, but no benefit can reach {most:g}. {hint}")
    return [float(gain) for gain in burdens]


def _invalid(fault: str) -> InputError:
    return InputError.at("min_benefit", "invalid_min_benefit", f"`min_benefit` {fault}.")
