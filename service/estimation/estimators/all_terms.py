"""`a-learning` and `irglm`: every term stays in."""

from collections.abc import Callable
from functools import partial

from service.estimation.equations.equation import Equation
from service.estimation.estimators.result import BlipFit, Problem, blip_fit
from service.estimation.estimators.starts import Start


def fit_all_terms(begin: Callable[[Equation], Start], problem: Problem) -> BlipFit:
    start = begin(problem.search.equation)
    return blip_fit(
        problem,
        problem.search.units.everything,
        start.solution,
        partial(start.influence, problem.inputs),
        start.solution,
        # A-learning is no GLM and has no leverage; its errors are those of R's drgee.
        leverage=start.plug_in is None,
    )
