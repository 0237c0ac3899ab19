"""A number for each patient whose mean differs between arm a and the control by ⟨p_a(x), p_0(x)⟩.

With e the patient's own level, it is ⟨e, p̂_0⟩ on arm a and ⟨p̂_a, p̂_0 − e⟩ on the control: the
one-step estimator. Its error is the product ⟨p̂_a − p_a, p̂_0 − p_0⟩. With several arms, the
control takes the mean of their p̂_a.
"""

from dataclasses import replace

import numpy as np

from service import tuned
from service.arrays import Array, Index
from service.estimation.design.folds import assign_folds
from service.estimation.design.patients import Patients, stage_patients
from service.estimation.graded.cumulative import fit_cumulative, level_shares
from service.estimation.graded.weights import level_weights
from service.estimation.harms.rare import is_rare
from service.estimation.incomplete.pseudo_outcomes import complete_outcomes
from service.estimation.learners.cross_fitting import CrossFitter
from service.estimation.learners.glm import Regression, fit_glm, ridge
from service.estimation.nuisance.fitting import fit_nuisances
from service.limits import Limits
from service.rule.levels import chances, net_chance, ridits
from service.rule.links import LINKS
from service.running import Progress, silent, steps
from service.trial.trial import Trial

# A term is cut off this many standard deviations out, before it is multiplied by another.
_REACH = 3


def derive_outcomes(trial: Trial, limits: Limits, progress: Progress = silent) -> Trial:
    """`complete_outcomes`, after ranks have become numbers. Other rows keep their `y`."""
    trial = replace(trial, harms=[_of_harm(harm, limits) for harm in trial.of_harms])
    if not trial.spec.outcome_family.ranked:
        return complete_outcomes(trial, limits, progress)
    progress(0.0, "Comparing the levels")
    parts, recorded, lost = steps(progress, 3), trial.recorded_y, trial.incomplete
    plain = replace(trial, incomplete=lost and replace(lost, y=recorded))
    plain = complete_outcomes(plain, limits, next(parts))  # for the chances of loss
    score = np.nan_to_num(recorded[trial.sample.rows])
    patients = stage_patients(plain, trial.decisions[0], trial.sample, score, 0, limits)
    y = (lost or trial).y.copy()
    y[patients.rows] = _pseudo_outcomes(patients, limits, next(parts))
    if not lost:
        return replace(trial, y=y)
    lost = replace(lost, y=np.where(np.isnan(recorded), np.nan, y))
    return complete_outcomes(replace(trial, incomplete=lost), limits, next(parts))


def _of_harm(harm: Trial, limits: Limits) -> Trial:
    """A rare harm keeps its ridits, since so few patients cannot fit a model of the levels."""
    return complete_outcomes(harm, limits) if is_rare(harm) else derive_outcomes(harm, limits)


def _pseudo_outcomes(patients: Patients, limits: Limits, progress: Progress) -> Array:
    """Each fold's from a model of the others. With no covariates there is nothing to overfit.

    Every arm also gets the control's rank score, the best line through ⟨p̂_0(x), p̄_0⟩. It cancels
    from a blip. It lets the baseline show who does well, and cancels most of the noise in p̂_0.
    """
    trial, matrix, x = patients.trial, patients.matrix, _with_studies(patients)
    assert trial.grades and trial.spec.levels
    level, shape = trial.grades.level[patients.rows], (matrix.n_arms, len(trial.spec.levels))
    linear = replace(trial, spec=trial.spec.model_copy(update={"nuisance": "linear"}))
    weight = level_weights(
        patients,
        lambda: (
            fit_nuisances(replace(patients, trial=linear), tuned.ROWS_PER_TERM, limits).propensity
        ),
    )
    reference = level_shares(level, weight * matrix.given[0], shape[1])
    count = 1 if len(x) == 1 else tuned.LEVEL_FOLDS[not patients.sample.whole]
    fold = assign_folds(
        matrix.arm, (level + 1).astype(float), x, patients.cluster, count, trial.spec.seed
    )
    terms, y = np.vstack([x, _learned_score(patients, weight, progress)]), np.empty(matrix.n)
    projection = np.linalg.pinv(x @ x.T, hermitian=True, rtol=1e-8)
    for part in np.unique(fold):
        held = fold == part
        training = weight * ~held if (weight * ~held).any() else weight
        own = np.vstack([terms, _bends(patients, terms, training)])
        gamma = fit_cumulative(own, matrix.arm, level, training, shape)
        line = projection @ (x @ net_chance(chances(gamma[0] @ own), reference))
        p = chances(gamma @ own[:, held])
        y[held] = line @ x[:, held] + _one_step(p, matrix.arm[held], level[held])
    return y


def _one_step(p: Array, arm: Index, level: Index) -> Array:
    control, others, each = p[0], p[1:].mean(axis=0), np.arange(len(arm))
    on_control = net_chance(others, control) + ridits(others)[level, each]
    return np.where(arm == 0, on_control, ridits(control)[level, each])


def _with_studies(patients: Patients) -> Array:
    """The terms, and one for each large study, so that patients are ranked within their own."""
    if not (patients.trial.studies and (column := patients.trial.study_level)):
        return patients.matrix.x
    codes = column.codes[patients.rows]
    studies = np.equal.outer(held := np.unique(codes), codes)[: len(held) * (len(held) > 1)]
    centred = studies - studies.mean(axis=1, keepdims=True)
    return np.vstack([patients.matrix.x, centred / centred.std(axis=1, keepdims=True)])


def _learned_score(patients: Patients, weight: Array, progress: Progress) -> Array:
    """With `nuisance: learned`, a term that is a cross-fitted prediction of the patient's rank."""
    trial, x, arm = patients.trial, patients.matrix.x, patients.matrix.arm
    if trial.spec.nuisance == "linear" or len(x) == 1:
        return x[:0]
    fitter = CrossFitter.of(trial, patients.sample, x, arm, patients.y, patients.cluster)
    ranks = Regression(x, patients.y, weight, LINKS["identity"])
    score = fitter.learn("levels", "outcome", ranks, progress, by_arm=True).held_out.mean(axis=0)
    term: Array = tuned.LEARNED_SCORE_SD * (score - score.mean()) / (score.std() or 1)
    return term[None]


def _bends(patients: Patients, terms: Array, weight: Array) -> Array:
    """The squares, cubes and products of terms that a line through the ranks clearly lacks.

    What the model misses would be compared across unlike patients, which shrinks the benefit.
    """
    x = np.vstack([terms, patients.matrix.given[1:]])
    beta = fit_glm(Regression(x, patients.y, weight, LINKS["identity"]), ridge(len(x)))
    z, error = patients.matrix.x[1:].clip(-_REACH, _REACH), weight * (patients.y - beta @ x)
    scaled, other = z * error, np.vstack([z, z**2 - 3])  # Hermite's cube, unrelated to the line
    squares = (scaled @ other.T) ** 2 / (scaled**2 @ (other**2).T + 1e-12)
    squares *= np.hstack([np.tri(len(z)), np.eye(len(z))])
    best = np.argsort(-squares, axis=None)[: tuned.MOST_LEVEL_BENDS]
    best = best[squares.ravel()[best] > 2 * np.log(len(z) ** 2 + 20)]
    left, right = np.divmod(best, max(len(other), 1))
    products = z[left] * other[right]
    products -= products.mean(axis=1, keepdims=True)
    bends: Array = products / np.maximum(products.std(axis=1, keepdims=True), 1e-6)
    return bends
