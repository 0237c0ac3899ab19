"""Choose a point on a path by the deviance of held-out patients."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from service.arrays import Array, Index
from service.errors import FitError
from service.estimation.selection.path import Point, Search

FOLDS = 5


def held_out_scores(
    search: Search,
    path: Sequence[Point],
    trace: Callable[[Search], Sequence[Point]],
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
