"""Give every patient a pseudo-outcome whose mean is that of the complete outcome."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from service.arrays import Array, Index
from service.estimation.incomplete.censoring import complete_censored
from service.estimation.incomplete.missing import complete_exposure, complete_missing
from service.estimation.incomplete.sample import IncompleteSample
from service.limits import Limits
from service.running import Progress, silent
from service.trial.losses import DropoutFit
from service.trial.trial import Trial


def complete_outcomes(trial: Trial, limits: Limits, progress: Progress = silent) -> Trial:
    """The trial with `y` completed from its own sample. Other rows keep the `y` that they have."""
    if trial.incomplete is None:
        return trial
    progress(0.0, "Allowing for lost patients")
    patients = IncompleteSample.of(trial, trial.incomplete, limits)
    rows, n, weight_at = patients.rows, len(trial.y), None
    y, exposure = trial.y.copy(), trial.exposure.copy()
    if follow_up := trial.incomplete.follow_up:
        arms, weights = complete_censored(patients, follow_up.take(rows), progress)
        weight_at = partial(_weight_at, weights, rows, n)
    else:
        exposure[rows] = complete_exposure(patients)
        arms = complete_missing(patients, exposure[rows], progress)
    y[rows] = np.concatenate([arm.y for arm in arms])
    dropout_fit = DropoutFit(
        weight=_by_row([arm.weight for arm in arms], rows, n),
        chance=_by_row([arm.chance for arm in arms], rows, n),
        predicted=_by_row([arm.predicted for arm in arms], rows, n),
        weight_at=weight_at,
        nonlinear=list(dict.fromkeys(name for arm in arms for name in arm.nonlinear)),
        learned=patients.learned,
    )
    if follow_up and follow_up.delayed:
        weight, given = trial.weight.copy(), trial.given_weight
        stands_for = [np.broadcast_to(arm.stands_for, len(arm.y)) for arm in arms]
        weight[rows] = given[rows] * np.concatenate(stands_for)
        trial = replace(trial, weight=weight, weight_before_entry=given)
    return replace(trial, y=y, exposure=exposure, dropout_fit=dropout_fit)


def _weight_at(weights: list[Callable[[float], Array]], rows: Index, n: int, time: float) -> Array:
    return _by_row([weight(time) for weight in weights], rows, n)


def _by_row(by_arm: list[Array], rows: Index, n: int) -> Array:
    values = np.zeros(n)
    values[rows] = np.concatenate(by_arm)
    return values
