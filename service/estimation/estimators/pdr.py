"""`pdr`: choose a support by its refit, then confirm each tailoring variable by a test."""

from dataclasses import replace
from functools import partial

from service.estimation.equations.sandwich import glm_influence
from service.estimation.equations.solution import Solution, solve_finite
from service.estimation.estimators.result import BlipFit, Problem, blip_fit
from service.estimation.estimators.starts import default_start
from service.estimation.estimators.tuning import tune
from service.estimation.selection.confirmation import weakest_unconfirmed
from service.estimation.selection.path import Point
from service.estimation.selection.refits import refit_path


def fit_pdr(problem: Problem) -> BlipFit:
    begin = partial(default_start, guess=problem.guess)
    start, point, selection = tune(problem, begin, refit_path)
    chosen, confirmed = _confirm(problem, point, start.solution)
    dropped = [name for name in chosen.tailoring if name not in confirmed.tailoring]
    selection = selection.model_copy(update={"unconfirmed": dropped})
    return replace(confirmed, selection=selection, start=start.guess, before_confirmation=chosen)


def _confirm(problem: Problem, point: Point, start: Solution) -> tuple[BlipFit, BlipFit]:
    """The first and last refits, as the weakest tailoring variable is dropped until all pass."""
    search, rate = problem.search, problem.spec.false_tailoring_rate
    support, theta, first = point.support, point.theta.copy(), None
    while True:
        index = search.units.index(support)
        solution = solve_finite(search.equation.restrict(index), theta[index])
        influence = partial(glm_influence, solution, problem.inputs)
        fit = blip_fit(problem, support, solution, influence, start)
        first = first or fit
        if rate is None or not search.units.removable(support):
            return first, fit
        family = problem.spec.outcome_family
        weak = weakest_unconfirmed(
            search.units, support, solution, problem.inputs, problem.clustering, family, rate
        )
        if weak is None:
            return first, fit
        support, theta[index] = support - {weak}, solution.theta
