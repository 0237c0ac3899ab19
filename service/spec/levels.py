"""The levels of a graded outcome, and their utilities."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated

from pydantic import AfterValidator, Field

from service.labels import label_key
from service.spec.base import Label, refuse
from service.wording import quoted

MOST_LEVELS = 50


def _distinct(levels: list[str]) -> list[str]:
    keys = list(map(label_key, levels))
    if twice := [label for label, key in zip(levels, keys, strict=True) if keys.count(key) > 1]:
        raise refuse("invalid_spec", "levels", f"`levels` lists {quoted(twice[0])} twice.")
    return levels


Levels = Annotated[
    list[Label], Field(min_length=2, max_length=MOST_LEVELS), AfterValidator(_distinct)
]
Utilities = list[Annotated[float, Field(strict=True, ge=-1e12, le=1e12)]]


def check_utilities(levels: Sequence[str], utilities: Sequence[float], better: str) -> None:
    """More utility is always better, so they must rise towards the end that `better` names."""
    if len(utilities) != len(levels):
        message = f"Give one of `utilities` for each level: {len(levels)}, not {len(utilities)}."
        raise refuse("invalid_spec", "utilities", message)
    if min(utilities) == max(utilities):
        message = "`utilities` are all the same, so no arm could be better. Vary or remove them."
        raise refuse("invalid_spec", "utilities", message)
    rising = list(zip(levels, utilities, strict=True))[:: 1 if better == "higher" else -1]
    for (worse, less), (good, more) in pairwise(rising):
        if more < less:
            message = (
                f"`better` is {better}, so {quoted(good)} is better than {quoted(worse)}, but its "
                f"utility is lower ({more:g} against {less:g}). More utility is always better. "
                "Correct `utilities`, `better` or the order of `levels`."
            )
            raise refuse("invalid_spec", "utilities", message)
