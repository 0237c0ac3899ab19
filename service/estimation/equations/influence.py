"""Each patient's influence on an estimate, through every estimate that it was built on.

With J = −∂U/∂θ, an estimate moves by J⁻¹ (u_i + Σ ∂U/∂ν · influence of i on ν), summed over
the inputs ν: the propensity model, a starting estimate, and the blips of later stages.
"""

from dataclasses import dataclass

import numpy as np

from service import arrays
from service.arrays import Array
from service.estimation.equations.a_learning import ALearning
from service.estimation.equations.solution import Solution
from service.estimation.equations.weights import Weights
from service.estimation.solvers.logistic import LogisticModel


@dataclass(frozen=True)
class NuisanceEstimates:
    """The estimates that an equation takes as given."""

    propensity: LogisticModel | None
    """None when the propensity is known, or cross-fitted."""
    outcome_slopes: Array
    """∂y/∂(later stages' blip coefficients), by patient. No rows at the last stage."""


@dataclass(frozen=True)
class Influence:
    rows: Array
    """Coefficients by patients."""
    later: Array
    """∂θ/∂(later stages' blip coefficients)."""


def glm_influence(
    solution: Solution, inputs: NuisanceEstimates, start: tuple[Weights, Influence] | None = None
) -> Influence:
    """For a weighted GLM. `start` is the estimate that its weights were frozen at, if any."""
    state, matrix = solution.state, solution.state.equation.matrix
    inverse = np.asarray(np.linalg.inv(state.jacobian + np.diag(solution.ridge)), dtype=float)
    rows = matrix.scores(inverse, state.residual)
    later = inverse @ matrix.cross(state.weight, inputs.outcome_slopes)
    weights = start[0] if start else state.weights
    if model := inputs.propensity:
        slopes = state.residual * weights.propensity_slopes[1:]
        model.add_influence(rows, inverse @ np.hstack([matrix.cross(s, model.x) for s in slopes]))
    if start:
        through = inverse @ matrix.cross_parts(state.residual * weights.slopes, weights.matrix)
        rows += through @ start[1].rows
        later += through @ start[1].later
    return Influence(rows, later)


def a_learning_influence(solution: Solution, glm: Solution, inputs: NuisanceEstimates) -> Influence:
    """For β from the unweighted GLM, stacked on ψ from the A-learning equation."""
    system, matrix = ALearning(solution.state), solution.state.equation.matrix
    beta, blips = matrix.parts[0], slice(len(matrix.x), None)
    stacked = glm_influence(glm, NuisanceEstimates(None, inputs.outcome_slopes))
    inverse = np.linalg.inv(system.jacobian)
    through_beta = inverse @ system.cross(system.baseline_slopes(), matrix.x)
    through_outcome = inverse @ system.cross(system.contrasts, inputs.outcome_slopes)
    stacked.later[blips] = through_outcome + through_beta @ stacked.later[beta]
    rows = stacked.rows[blips]
    rows[:] = through_beta @ stacked.rows[beta]
    for mix, residual in zip(np.hsplit(inverse, matrix.n_arms - 1), system.residuals, strict=True):
        arrays.add_scores(rows, mix, matrix.x_blip, residual, slice(0, matrix.n))
    if model := inputs.propensity:
        slopes = [system.propensity_slopes(arm) for arm in range(1, matrix.n_arms)]
        model.add_influence(rows, inverse @ np.hstack([system.cross(s, model.x) for s in slopes]))
    return stacked
