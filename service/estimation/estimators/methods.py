"""The methods that a spec can name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from service.estimation.estimators.pdr import fit_pdr
from service.estimation.estimators.published import fit_all_terms, fit_penalised
from service.estimation.estimators.result import BlipFit, Problem
from service.estimation.estimators.starts import a_learning_start, irglm_start
from service.estimation.selection.penalised import direct_path, one_step_path
from service.spec import MethodName


@dataclass(frozen=True)
class Method:
    fit: Callable[[Problem], BlipFit]
    published: bool = True
    """The paper's weights, and its propensity model unpenalised wherever that has a solution."""
    fewest_in_cell: int = 3
    """The patients that a level needs in every arm to get an effect of its own."""
    averages: bool = False
    """Whether the rule is the averaged blip, for which `fit` only tells which terms are large."""
    asks_questions: bool = False
    """Whether that blip is then summed up as a tree."""


METHODS: dict[MethodName, Method] = {
    "pdr": Method(fit_pdr, published=False),
    "averaged": Method(fit_pdr, published=False, averages=True),
    "tree": Method(fit_pdr, published=False, averages=True, asks_questions=True),
    "a-learning": Method(partial(fit_all_terms, a_learning_start), fewest_in_cell=2),
    "irglm": Method(partial(fit_all_terms, irglm_start), fewest_in_cell=2),
    "pdr1": Method(partial(fit_penalised, a_learning_start, one_step_path)),
    "pdr2": Method(partial(fit_penalised, irglm_start, one_step_path)),
    "ree": Method(partial(fit_penalised, irglm_start, direct_path)),
}
