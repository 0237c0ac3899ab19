"""A harm with too few events for the estimating equation, whose errors rest on the residuals.

With no event in an arm the residuals vanish, and would claim that the arm is surely safe. So the
variance here allows for events that were not seen, and priors keep every estimate finite.
"""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from service import tuned
from service.arrays import Array
from service.estimation.design.patients import Patients
from service.estimation.harms.fitted import HarmFit
from service.estimation.harms.grades import fit_grades, grade_variances
from service.estimation.harms.regression import fit_events
from service.rule.family import Family
from service.trial.trial import Trial


def events_by_arm(trial: Trial) -> list[int] | None:
    """The patients with an event, or without one if those are fewer. None for a measurement.

    A grade or a restricted mean has events only if it is rare: the patients who lack its usual
    value.
    """
    family, rows, arms = trial.spec.outcome_family, trial.sample.rows, trial.decisions[0].arms
    y = trial.recorded_y[rows]
    if _is_scored(family):
        who = abs(y - np.nanmedian(y)) > 0
        if who.sum() >= min(tuned.RARE_IN_ALL[0], tuned.RARE_GRADED_SHARE * np.isfinite(y).sum()):
            return None
    elif family.is_risk or family.counts:
        who = y == 0 if family.is_risk and (y == 0).sum() < (y > 0).sum() else y > 0
    else:
        return None
    events: list[int] = np.bincount(arms.given[rows][who], minlength=len(arms.labels)).tolist()
    return events


def is_rare(trial: Trial) -> bool:
    if (events := events_by_arm(trial)) is None:
        return False
    enough = np.clip(tuned.RARE_SHARE * len(trial.sample.rows), *tuned.RARE_IN_ALL)
    return bool(min(events) < tuned.RARE_IN_ARM or sum(events) < enough)


def fit_rare(trial: Trial, patients: Patients, propensity: Array) -> HarmFit:
    """On the design of the main outcome's `patients`.

    Each patient weighs the inverse of the chance of their arm and of being observed, scaled so that
    an arm's weights add up to its effective size.
    """
    matrix, rows = patients.matrix, patients.rows
    weight = trial.weight[rows] / matrix.own(propensity)
    if trial.dropout_fit:
        weight *= trial.dropout_fit.weight[rows]
    for arm in matrix.groups:
        weight[arm] *= weight[arm].sum() / (weight[arm] @ weight[arm])
    y = np.nan_to_num(trial.recorded_y[rows])
    if is_scored := _is_scored(trial.spec.outcome_family):
        trial = replace(trial, spec=trial.spec.model_copy(update={"link": "identity"}))
    own = replace(patients, trial=trial, y=y, sampling_weight=weight, pooled=None)
    fit = fit_grades if is_scored else fit_events
    return fit(own, float(stdtrit(trial.sample.n_clusters - 1, 0.975)))


def rare_variance(patients: Patients, mean: Array) -> Array:
    """Of the outcome at each `mean`, arms by patients. `patients` are the rare fit's own."""
    if _is_scored((spec := patients.trial.spec).outcome_family):
        return np.broadcast_to(grade_variances(patients), mean.shape)
    return spec.link_function.slope(mean)


def _is_scored(family: Family) -> bool:
    """Whether a patient has a score within bounds, and not an event or a count."""
    return family.graded or (family.timed and not family.is_risk)
