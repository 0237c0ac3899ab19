"""Estimates on all terms: the answer for a method that does not select, a start for the rest."""

from dataclasses import dataclass, replace

import numpy as np

from service import tuned
from service.estimation.equations.a_learning import solve_a_learning
from service.estimation.equations.equation import Equation
from service.estimation.equations.sandwich import (
    Influence,
    NuisanceEstimates,
    a_learning_influence,
    glm_influence,
)
from service.estimation.equations.solution import (
    Solution,
    believable,
    events,
    shared_precision,
    solve_from,
    solve_plain,
    solve_ridge,
    weak_precision,
)
from service.estimation.equations.weights import RATE
from service.estimation.selection.refits import START_TOLERANCE
from service.estimation.solvers.newton import ROUGH_TOLERANCE, TOLERANCE, Guess, find_root, thinned

FEW_EVENTS_PER_TERM = 5
"""Below this, regression estimates are often badly biased (Vittinghoff and McCulloch, 2007)."""


@dataclass(frozen=True)
class Start:
    solution: Solution
    plug_in: Solution | None = None
    """The GLM that gave β, if this is an A-learning estimate."""

    @property
    def guess(self) -> Guess | None:
        solution = self.solution
        inverse = solution.inverse_information * solution.state.equation.matrix.n
        return None if solution.ridged else Guess(solution.theta, inverse)

    def influence(self, inputs: NuisanceEstimates) -> Influence:
        if self.plug_in:
            return a_learning_influence(self.solution, self.plug_in, inputs)
        return glm_influence(self.solution, inputs)


def default_start(equation: Equation, guess: Guess | None = None) -> Start:
    plain = None
    if not _crowded(equation):
        guess = guess or _from_a_sample(equation)
        if guess and (root := solve_from(equation, guess, START_TOLERANCE)):
            plain = believable(equation, root)
        plain = plain or solve_plain(equation, equation.null(), START_TOLERANCE)
    return Start(plain) if plain else _ridge_start(equation, START_TOLERANCE)


def _from_a_sample(equation: Equation) -> Guess | None:
    if (some := thinned(equation.matrix.n, equation.matrix.size)) is None:
        return None
    part = equation.take(some)
    found = solve_plain(part, part.null(), ROUGH_TOLERANCE)
    return Start(found).guess if found else None


def irglm_start(equation: Equation) -> Start:
    found = solve_plain(_bounded(equation), equation.null())
    if found and equation.weighting.undoes_blip:
        # Refreshing exp(−γ) step by step rarely converges, so use the full Jacobian, from an
        # estimate of the same blip.
        root = find_root(equation.at, found.theta, np.zeros_like(found.theta), TOLERANCE)
        found = believable(equation, root)
    return Start(found) if found else _ridge_start(equation, TOLERANCE)


def a_learning_start(equation: Equation) -> Start:
    found = solve_a_learning(equation, lambda: default_start(_bounded(equation)).solution.theta)
    return Start(*found) if found else _ridge_start(equation, TOLERANCE)


def _crowded(equation: Equation) -> bool:
    matrix = equation.matrix
    smallest_arm = min(rows.stop - rows.start for rows in matrix.groups)
    few_events = events(equation.y, equation.link) < FEW_EVENTS_PER_TERM * matrix.size
    return few_events or smallest_arm < tuned.ROWS_PER_TERM * len(matrix.blip)


def _bounded(equation: Equation) -> Equation:
    """The equation for the same blip with weights in (0, 1), which a ridge can always solve."""
    return replace(equation, weighting=RATE) if equation.weighting.undoes_blip else equation


def _ridge_start(equation: Equation, tolerance: float) -> Start:
    precision = shared_precision if _crowded(equation) else weak_precision
    return Start(solve_ridge(_bounded(equation), precision(equation), tolerance))
