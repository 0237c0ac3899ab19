"""The baseline behind expected outcomes and benefits, fitted to predict.

The blip's own baseline is thinned by selection and fitted under weights that balance the arms.
This one takes the blip as given, weighs patients as the population does, and keeps every
covariate, shrinking those that selection left out by as much as the data suggest.
"""

import numpy as np

from service.estimation.averaging.likelihood import BaselineGivenBlip, as_likelihood, expand
from service.estimation.averaging.mixture import Likelihood, mix, shares, update
from service.estimation.averaging.posterior import light_precision, yardstick
from service.estimation.design.patients import Patients
from service.estimation.equations.equation import Equation
from service.estimation.equations.noise import score_variance
from service.estimation.equations.weights import OVERLAP
from service.estimation.estimators.result import BlipFit

# The standard deviations, in the yardstick's unit, that those left out may have together.
_LEFT_OUT = np.array([0.1, 0.2, 0.4, 0.8, 1.6])


def fit_outcome_model(patients: Patients, fit: BlipFit) -> BaselineGivenBlip:
    """Solves Σ x (y − μ) = 0 for β on all the design's columns, at each ψ near the fitted one."""
    spec, matrix, weight = patients.trial.spec, patients.matrix, patients.sampling_weight
    terms, stick = len(matrix.x), yardstick(patients, fit.mean, spec.link_function)
    offset = np.log(patients.trial.exposure[patients.rows])
    equation = Equation(
        matrix, patients.y, offset, weight, matrix.given, spec.link_function, OVERLAP, weight
    )
    theta = np.zeros(matrix.size)
    theta[fit.entries(matrix)] = fit.theta
    state, fitted = expand(
        equation, theta, light_precision(terms, fit.prognostic, stick), stick.unit
    )
    beta, psi = slice(terms), state.theta[terms:]
    noise = score_variance(state, spec.outcome_family, fitted, patients.cluster)[beta, beta]
    whole, _ = as_likelihood(state, noise)

    # The priors are centred on zero slopes and on the intercept as it stands.
    centre, across = np.eye(terms)[0] * state.theta[0], whole.precision[beta, terms:]
    precision = whole.precision[beta, beta]
    likelihood = Likelihood(precision, whole.pull[beta] - across @ psi - precision @ centre)
    each = (stick.unit * _LEFT_OUT) ** 2 / max(terms - len(fit.prognostic), 1)
    variances = np.repeat(each[:, None], terms, axis=1)
    variances[:, fit.prognostic] = stick.huge**2
    parts = update(likelihood, variances[:, None] * np.eye(terms))
    mean, covariance = mix(parts, shares(parts.log_evidence))
    slope = covariance @ across
    return BaselineGivenBlip(centre + mean + slope @ psi, slope, covariance)
