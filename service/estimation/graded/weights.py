"""The weights under which an arm's patients show its levels, given the covariates."""

from collections.abc import Callable

import numpy as np

from service.arrays import Array
from service.estimation.design.patients import Patients
from service.tuned import LEAST_PROPENSITY


def level_weights(patients: Patients, propensity: Callable[[], Array]) -> Array:
    """They make up for lost outcomes, and for what steered treatment but is no covariate."""
    decision, matrix, weight = patients.decision, patients.matrix, patients.sampling_weight.copy()
    if dropout := patients.trial.dropout_fit:
        weight *= dropout.weight[patients.rows]
    names = {column.name for column in decision.covariates}
    if not (isinstance(own := decision.propensity, list) and names >= {c.name for c in own}):
        inverse = 1 / np.maximum(matrix.own(propensity()), LEAST_PROPENSITY)
        for group in matrix.groups:
            weight[group] *= inverse[group] / inverse[group].mean()
    return weight
