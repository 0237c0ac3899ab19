"""Fit each study's own baseline and effect, and leave the equation what lies within studies.

This is penalised quasi-likelihood (Breslow and Clayton, 1993): the equation is solved beside the
studies' offsets, its residuals give each study's cells, and those give the next offsets.
"""

from dataclasses import replace

import numpy as np

from service import tuned
from service.arrays import Array, Index
from service.estimation.averaging.likelihood import PriorScale
from service.estimation.design.patients import Patients
from service.estimation.design.within import Studies, StudyOffsets
from service.estimation.equations import weights
from service.estimation.equations.equation import Equation, State
from service.estimation.equations.noise import outcome_variance
from service.estimation.equations.solution import shared_precision, solve
from service.estimation.estimators.result import Problem
from service.estimation.studies.random_effects import StudyLevels
from service.trial.studies import StudyColumn

_MOST_ROUNDS = 10
# In the prior's units: a change in the offsets that ends the rounds, and the largest one taken.
_SETTLED, _LONGEST_STEP = 0.02, 2.0


def within_studies(problem: Problem, column: StudyColumn) -> Problem:
    patients, equation = problem.patients, problem.search.equation
    balancing = weights.balancing(equation.link, known_propensity=not problem.inputs.propensity)
    exposure = np.log(patients.trial.exposure[patients.rows])
    studies = _fit(patients, replace(equation, offset=exposure, weighting=balancing), column)
    patients = replace(patients, studies=studies)
    learned = studies.centred((equation.offset - exposure)[None])[0]
    equation = replace(
        equation, matrix=patients.within, offset=exposure + learned, studies=studies.offsets
    )
    return replace(problem, patients=patients, search=replace(problem.search, equation=equation))


def _fit(patients: Patients, equation: Equation, column: StudyColumn) -> Studies:
    study, arms = column.codes[patients.rows], patients.matrix.n_arms
    levels, theta = np.zeros((len(column.labels), arms)), equation.null()
    state, fitted = equation.at(theta), 0.0
    ridge = shared_precision(equation) * state.weight.mean()
    offsets = StudyOffsets(levels.T[:, study], np.zeros((arms, arms)), 1.0)
    shares = np.bincount(study, minlength=len(levels)) / len(study)
    studies = Studies(study, state.curvature, shares, column.lacking, offsets, levels, levels, 1.0)
    for _ in range(_MOST_ROUNDS):
        offsets = replace(offsets, levels=levels.T[:, study])
        studies = replace(studies, weight=state.curvature, shares=shares)
        equation = replace(equation, matrix=replace(patients, studies=studies).within)
        equation = replace(equation, studies=offsets)
        state = equation.at(theta := solve(equation, theta, ridge, 1e-2).theta)
        errors, variances = _cells(patients, state, study, len(levels), fitted)
        cells, unit = levels + errors, PriorScale.of(patients, state.mu).unit
        found = StudyLevels.of(cells, variances, unit)
        gains = found.given(variances)[0]
        fitted, shares = float(np.trace(gains, axis1=1, axis2=2).sum()), found.shares
        step = (gains @ (cells - found.mean)[..., None])[..., 0] - levels
        if np.sqrt(shares @ step**2).max() < _SETTLED * unit:
            break
        levels = levels + (
            step.clip(-_LONGEST_STEP, _LONGEST_STEP) if equation.link.unit_free else step
        )
    # With the mean taken off the offsets, the equation's intercepts are the average study's.
    # What the slopes explain of the studies' differences leaves no doubt about that study.
    explained = patients.matrix.coefficients(theta) @ studies.apart(patients.matrix.x)
    offsets = StudyOffsets(
        levels=offsets.levels - found.mean[:, None],
        spread=StudyLevels.of(cells - explained.T, variances, unit).spread(variances),
        inflation=_inflation(patients, fitted),
    )
    return replace(
        studies, offsets=offsets, cells=cells - found.mean, variances=variances, unit=unit
    )


def _inflation(patients: Patients, fitted: float) -> float:
    """`fitted` offsets shrink the residuals of patients, and far more those of few clusters."""
    left = max(1 - fitted / patients.matrix.n, 0.25) ** 2
    if patients.cluster is not None:
        totals = len(np.unique(patients.cluster * patients.matrix.n_arms + patients.matrix.arm))
        left = min(left, max(1 - fitted / totals, 0.25))
    return 1 / left


def _cells(
    patients: Patients, state: State, study: Index, count: int, fitted: float
) -> tuple[Array, Array]:
    """The step in η that each study's own patients ask for in each arm, and its variance."""
    matrix, family = patients.matrix, patients.trial.spec.outcome_family
    cell = study * matrix.n_arms + matrix.arm

    def total(values: Array) -> Array:
        return np.bincount(cell, values, count * matrix.n_arms).reshape(count, -1).astype(float)

    information = total(state.curvature)
    errors = total(state.residual) / (information + 1e-300)
    smooth, squares = (
        state.weight**2 * own for own in outcome_variance(state, family, matrix.size + fitted)
    )
    # A study's outcomes may be noisier than the others', as where more of them were lost.
    borrowed = tuned.PRIOR.residuals_per_term * smooth.mean()
    noise = (total(squares).sum(axis=1) + borrowed) / (total(smooth).sum(axis=1) + borrowed)
    if patients.cluster is not None:
        own = state.residual - state.curvature * errors.ravel()[cell]
        together = np.bincount(patients.cluster * matrix.n_arms + matrix.arm, own)
        noise *= max(together @ together / (own @ own + 1e-300), 1)
    variances = np.full(information.shape, np.inf)
    seen = information > 1e-9 * information.max()
    np.divide(noise[:, None] * total(smooth), information**2, out=variances, where=seen)
    return errors * seen, variances
