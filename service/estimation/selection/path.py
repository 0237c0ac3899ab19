"""A path of candidate models, and the choice on it: by the criterion, or by cross-validation."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeVar

import numpy as np

from service.arrays import Array, Index
from service.errors import FitError
from service.estimation.equations.equation import Equation
from service.estimation.selection.penalties import Penalty
from service.estimation.selection.units import Support, Units

FOLDS = 5


@dataclass(frozen=True)
class SelectionProblem:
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
    points: Iterable[P], search: SelectionProblem, least_loss: float, reach: int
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


def held_out_scores(
    search: SelectionProblem,
    path: Sequence[Point],
    trace: Callable[[SelectionProblem], Sequence[Point]],
    weight: Array,
    fold: Index,
) -> list[float]:
    """The mean weighted deviance at each point's λ. `trace` redoes the start and the path."""
    # A point stands for the stretch of λ down to its own, so ask for the middle of that stretch.
    middles = [math.sqrt(a.level * max(b.level, a.level / 4)) for a, b in pairwise(path)]
    total, scored = np.zeros(len(path)), 0.0
    for part in np.unique(fold):
        held, training = np.flatnonzero(fold == part), np.flatnonzero(fold != part)
        rest = search.equation.take(training)
        if not rest.matrix.given.any(axis=1).all() or rest.y.min() == rest.y.max():
            continue
        with suppress(FitError):
            inner, test = trace(replace(search, equation=rest)), search.equation.take(held)
            for at, level in enumerate([math.inf, *middles]):
                point = next((p for p in inner if p.level <= level), inner[-1])
                total[at] += test.at(point.theta).deviance(weight[held])
            scored += float(weight[held].sum())
    if not scored:
        detail = "The data are too few to cross-validate the penalty. Set `tuning` to gic."
        raise FitError.at("tuning", "too_few_rows", detail)
    return [float(score) for score in total / scored]
