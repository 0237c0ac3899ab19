"""Choose a point on a method's path, and record the choice."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from service.estimation.design.folds import assign_folds
from service.estimation.equations.equation import Equation
from service.estimation.equations.solution import Solution
from service.estimation.estimators.result import Problem
from service.estimation.estimators.starts import Start
from service.estimation.selection.path import FOLDS, Point, SelectionProblem, held_out_scores
from service.model.evidence import PathPoint, Selection

P = TypeVar("P", bound=Point)


def tune(
    problem: Problem,
    begin: Callable[[Equation], Start],
    trace: Callable[[SelectionProblem, Solution], Sequence[P]],
) -> tuple[Start, P, Selection]:
    """The start, the best point by the spec's `tuning`, and the whole path."""
    search, clustering = problem.search, problem.clustering
    equation, matrix = search.equation, search.equation.matrix
    start = begin(equation)
    path = trace(search, start.solution)
    scores = [point.score for point in path]
    if problem.spec.tuning == "cv":
        cluster = clustering.cluster if clustering.clustered else None
        scores = held_out_scores(
            search,
            path,
            lambda inner: trace(inner, begin(inner.equation).solution),
            equation.at(start.solution.theta).weight,
            assign_folds(matrix.arm, equation.y, matrix.x, cluster, FOLDS, problem.spec.seed),
        )
    points = [
        PathPoint(
            penalty=point.level,
            size=point.size,
            score=score,
            tailoring=search.units.variables(point.support, in_blip=True),
            baseline=search.units.variables(point.support, in_blip=False),
        )
        for point, score in zip(path, scores, strict=True)
    ]
    chosen = scores.index(min(scores))
    selection = Selection(criterion=problem.spec.tuning, path=points, chosen=chosen, unconfirmed=[])
    return start, path[chosen], selection
