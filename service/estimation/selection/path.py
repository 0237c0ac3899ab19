"""A path of candidate models, and what a search along it needs."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

from service.arrays import Array
from service.estimation.equations.equation import Equation
from service.estimation.selection.penalties import Penalty
from service.estimation.selection.units import Support, Units


@dataclass(frozen=True)
class Search:
    equation: Equation
    units: Units
    penalty: Penalty
    exhaustive: bool
    """Whether to go on after the information criterion has found its best, as CV needs."""


@dataclass(frozen=True)
class Point:
    level: float
    """λ, for the loss per unit of weight."""
    support: Support
    size: int
    theta: Array
    score: float
    """The information criterion."""


P = TypeVar("P", bound=Point)


def take_while_promising(
    points: Iterable[P], search: Search, least_loss: float, reach: int
) -> list[P]:
    """Take points until none can win, or they are `reach` terms past the best, or too large."""
    n = search.equation.matrix.n
    kappa = search.units.kappa(n)
    path: list[P] = []
    for point in points:
        if path and point.size > n / 2:
            break
        path.append(point)
        leader = path[best(path)]
        hopeless = least_loss + kappa * point.size > leader.score
        if point.size > leader.size + reach + 50 * search.exhaustive or (
            hopeless and not search.exhaustive
        ):
            break
    return path


def best(path: Iterable[Point]) -> int:
    scores = [point.score for point in path]
    return scores.index(min(scores))
