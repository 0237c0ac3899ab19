"""A tree, as the conditions that lead to each of its leaves."""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce

from service.rule.terms import Term

Path = tuple[Term, ...]
"""The answers on the way to a leaf, the first question's first."""


def is_yes(condition: Term) -> bool:
    """A question asks whether a number is above a cut, or a category is at a level."""
    return condition.shape in (None, "above")


def denied(question: Term) -> Term:
    return replace(question, shape="other" if question.cut is None else "below")


def indicator(path: Path) -> Term:
    """The product of its conditions."""
    return reduce(lambda rest, first: replace(first, times=rest), reversed(path))


def branches(paths: Iterable[Path]) -> list[Path]:
    """For each question, the way to it and its yes.

    With a constant, their indicators span the leaves'. Unlike the leaves' own, each needs no answer
    from further down, so a patient who lacks one still has the terms above it.
    """
    starts = (path[:end] for path in paths for end in range(1, len(path) + 1))
    return list(dict.fromkeys(start for start in starts if is_yes(start[-1])))
