"""The estimators. Each is a start, a weighting and, if it selects, a path and a way to finish."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from service.design.folds import assign_folds
from service.estimation.equation import Equation
from service.estimation.ridge import Solution, solve_finite
from service.estimation.weights import OVERLAP, RATE, RISK, RISK_VARIANCE, UNDONE_BLIP, Weighting
from service.inference.influence import Influence, glm_influence
from service.model.evidence import PathPoint, Selection
from service.procedure.estimate import BlipEstimate, Problem, Result
from service.procedure.starts import Start, a_learning_start, default_start, irglm_start
from service.selection.confirmation import weakest_unconfirmed
from service.selection.cross_validation import FOLDS, held_out_scores
from service.selection.path import Point, Search
from service.selection.penalised import PenalisedPoint, direct_path, one_step_path
from service.selection.refits import refit_path
from service.spec import LinkName, MethodName

_Trace = Callable[[Search, Solution], Sequence[Point]]


@dataclass(frozen=True)
class Method:
    start: Callable[[Equation], Start]
    trace: _Trace | None = None
    published: bool = True
    """The paper's weights, and its propensity model unpenalised wherever that has a solution."""

    def weighting(self, link: LinkName, *, known_propensity: bool) -> Weighting:
        if link == "identity":
            return OVERLAP
        if link == "log":
            return UNDONE_BLIP if self.published else RATE
        return RISK_VARIANCE if known_propensity and not self.published else RISK

    def run(self, problem: Problem) -> Result:
        start, units = self.start(problem.search.equation), problem.search.units
        if self.trace is None:
            influence = partial(start.influence, problem.nuisances)
            # A-learning is no GLM and has no leverage; its errors are those of R's drgee.
            leverage = start.plug_in is None
            estimate = BlipEstimate(problem, units.everything, start.solution, influence, leverage)
            return Result(estimate, start.solution.ridged, None)
        path = self.trace(problem.search, start.solution)
        scores = self._scores(problem, path, start, self.trace)
        point = path[chosen := scores.index(min(scores))]
        if isinstance(point, PenalisedPoint):
            estimate = _penalised(problem, point, start)
        else:
            estimate = _confirmed(problem, point)
        points = [
            PathPoint(
                penalty=p.level,
                size=p.size,
                score=score,
                tailoring=units.variables(p.support, in_blip=True),
                baseline=units.variables(p.support, in_blip=False),
            )
            for p, score in zip(path, scores, strict=True)
        ]
        confirmed = estimate.variables(in_blip=True)
        selection = Selection(
            criterion=problem.spec.tuning,
            path=points,
            chosen=chosen,
            unconfirmed=[name for name in points[chosen].tailoring if name not in confirmed],
        )
        return Result(estimate, start.solution.ridged, selection)

    def _scores(
        self, problem: Problem, path: Sequence[Point], start: Start, trace: _Trace
    ) -> list[float]:
        if problem.spec.tuning == "gic":
            return [point.score for point in path]
        equation, sampling = problem.search.equation, problem.sampling
        matrix, cluster = equation.matrix, sampling.unit if sampling.clustered else None
        return held_out_scores(
            problem.search,
            path,
            lambda search: trace(search, self.start(search.equation).solution),
            equation.at(start.solution.theta).weight,
            assign_folds(matrix.arm, equation.y, matrix.x, cluster, FOLDS, problem.spec.seed),
        )


def _confirmed(problem: Problem, point: Point) -> BlipEstimate:
    """Refit the support, then drop the weakest tailoring variable until all pass their test."""
    search, rate = problem.search, problem.spec.false_tailoring_rate
    support, theta = point.support, point.theta.copy()
    while True:
        index = search.units.index(support)
        solution = solve_finite(search.equation.restrict(index), theta[index])
        influence = partial(glm_influence, solution, problem.nuisances)
        estimate = BlipEstimate(problem, support, solution, influence)
        if rate is None or not search.units.removable(support):
            return estimate
        weak = weakest_unconfirmed(search.units, support, solution.theta, estimate.sandwich, rate)
        if weak is None:
            return estimate
        support, theta[index] = support - {weak}, solution.theta


def _penalised(problem: Problem, point: PenalisedPoint, start: Start) -> BlipEstimate:
    """The penalised solution as it stands."""
    index = problem.search.units.index(point.support)
    theta = point.theta[index]
    state = point.equation.restrict(index).at(theta)
    solution = Solution(state, replace(point.root, theta=theta), point.ridge[index])

    def influence() -> Influence:
        if point.equation.frozen is None:
            return glm_influence(solution, problem.nuisances)
        weights = problem.search.equation.at(start.solution.theta).weights
        frozen_at = weights, start.influence(problem.nuisances)
        return glm_influence(solution, problem.nuisances, frozen_at)

    return BlipEstimate(problem, point.support, solution, influence)


METHODS: dict[MethodName, Method] = {
    "pdr": Method(default_start, refit_path, published=False),
    "a-learning": Method(a_learning_start),
    "irglm": Method(irglm_start),
    "pdr1": Method(a_learning_start, one_step_path),
    "pdr2": Method(irglm_start, one_step_path),
    "ree": Method(irglm_start, direct_path),
}
