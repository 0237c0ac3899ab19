"""`pdr`: choose a support by its refit, then confirm each tailoring variable by a test."""

from dataclasses import replace
from functools import partial

from service.equations.influence import glm_influence
from service.equations.solution import Solution, solve_finite
from service.estimators.posterior import with_posterior
from service.estimators.result import BlipFit, Problem, blip_fit
from service.estimators.starts import default_start
from service.estimators.tuning import tune
from service.selection.confirmation import weakest_unconfirmed
from service.selection.path import Point
from service.selection.refits import refit_path


def fit_pdr(problem: Problem) -> BlipFit:
    start, point, selection = tune(problem, partial(default_start, guess=problem.guess), refit_path)
    fit = _confirmed(problem, point, start.solution)
    dropped = [v for v in selection.path[selection.chosen].tailoring if v not in fit.tailoring]
    selection = selection.model_copy(update={"unconfirmed": dropped})
    return with_posterior(problem, replace(fit, selection=selection, start=start.guess))


def _confirmed(problem: Problem, point: Point, start: Solution) -> BlipFit:
    """Refit the support, then drop the weakest tailoring variable until all pass their test."""
    search, rate = problem.search, problem.spec.false_tailoring_rate
    support, theta = point.support, point.theta.copy()
    while True:
        index = search.units.index(support)
        solution = solve_finite(search.equation.restrict(index), theta[index])
        influence = partial(glm_influence, solution, problem.inputs)
        fit = blip_fit(problem, support, solution, influence, start)
        if rate is None or not search.units.removable(support):
            return fit
        family = problem.spec.outcome_family
        weak = weakest_unconfirmed(search.units, support, solution, fit.errors, family, rate)
        if weak is None:
            return fit
        support, theta[index] = support - {weak}, solution.theta
