"""The paper's methods, whose solutions are reported as they stand."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from service.estimation.equations.equation import Equation
from service.estimation.equations.sandwich import Influence, glm_influence
from service.estimation.equations.solution import Solution
from service.estimation.estimators.result import BlipFit, Problem, blip_fit
from service.estimation.estimators.starts import Start
from service.estimation.estimators.tuning import tune
from service.estimation.selection.path import SelectionProblem
from service.estimation.selection.penalised import PenalisedPoint


def fit_all_terms(begin: Callable[[Equation], Start], problem: Problem) -> BlipFit:
    start, support = begin(problem.search.equation), problem.search.units.everything
    influence = partial(start.influence, problem.inputs)
    # A-learning is no GLM and has no leverage; its errors are those of R's drgee.
    leverage = start.plug_in is None
    return blip_fit(problem, support, start.solution, influence, start.solution, leverage=leverage)


def fit_penalised(
    begin: Callable[[Equation], Start],
    trace: Callable[[SelectionProblem, Solution], list[PenalisedPoint]],
    problem: Problem,
) -> BlipFit:
    start, point, selection = tune(problem, begin, trace)
    index = problem.search.units.index(point.support)
    theta = point.theta[index]
    state = point.equation.restrict(index).at(theta)
    solution = Solution(state, replace(point.root, theta=theta), point.ridge[index])

    def influence() -> Influence:
        if point.equation.frozen is None:
            return glm_influence(solution, problem.inputs)
        weights = problem.search.equation.at(start.solution.theta).weights
        return glm_influence(solution, problem.inputs, (weights, start.influence(problem.inputs)))

    fit = blip_fit(problem, point.support, solution, influence, start.solution)
    return replace(fit, selection=selection)
