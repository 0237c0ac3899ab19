"""A harm of which nearly every patient has one score: each arm's weighted mean.

The score is a time cut off at the horizon, a level's utility, or else its ridit. The means of
ridits differ by the Mann–Whitney statistic.
"""

import numpy as np

from service import tuned
from service.arrays import Array
from service.estimation.design.patients import Patients
from service.estimation.harms.fitted import HarmFit, line_shares


def fit_grades(patients: Patients, critical_value: float) -> HarmFit:
    """The slopes are 0. Their variance lets the harm vary between patients by its own size."""
    matrix, y, weight = patients.matrix, patients.y, patients.sampling_weight
    usual = np.median(y[weight > 0])
    means, sizes = _by_arm(patients, y), _by_arm(patients, abs(y - usual))
    variances = _variances(patients, means)
    squares = sizes**2 + variances
    baseline, blip = line_shares(patients.design)
    covariance = np.diag(np.append(squares[0] * baseline, np.kron(squares[1:] + squares[0], blip)))
    contrasts = np.eye(matrix.n_arms)
    contrasts[1:, 0] = -1
    theta, constants = np.zeros(matrix.size), matrix.intercepts
    theta[constants] = contrasts @ means
    covariance[np.ix_(constants, constants)] = contrasts * variances @ contrasts.T
    return HarmFit(patients, theta, covariance, critical_value, [])


def grade_variances(patients: Patients) -> Array:
    """Of one patient's score, as a column by arm. Each arm gets half a patient at the far end."""
    y, totals = patients.y, np.bincount(patients.matrix.arm, patients.sampling_weight)
    errors = y - _by_arm(patients, y)[patients.matrix.arm]
    variances: Array = _by_arm(patients, errors**2) + _span(patients) ** 2 / 2 / totals
    return variances[:, None]


def _variances(patients: Patients, means: Array) -> Array:
    """Of the arms' means: what the residuals show, and what a few unseen patients would add."""
    arm, weight = patients.matrix.arm, patients.sampling_weight
    cluster = np.arange(len(arm)) if patients.cluster is None else patients.cluster
    moves = weight * (patients.y - means[arm])
    squares = [(np.bincount(cluster[own], moves[own]) ** 2).sum() for own in patients.matrix.groups]
    unseen = tuned.RARE_UNSEEN_GRADES * _span(patients) ** 2
    variances: Array = (np.array(squares) + unseen) / np.bincount(arm, weight) ** 2
    return variances


def _by_arm(patients: Patients, values: Array) -> Array:
    arm, weight = patients.matrix.arm, patients.sampling_weight
    return np.bincount(arm, weight * values) / np.bincount(arm, weight)


def _span(patients: Patients) -> float:
    """How far one patient's score can lie from the usual one."""
    spec = patients.trial.spec
    return spec.horizon or float(np.ptp(spec.utilities or [0, 1]))
