"""What validation adds to a fit's outcome model: a correction to its mean, and a variance."""

from dataclasses import replace

import numpy as np

from service.arrays import Array
from service.estimation.matrix import ArmMatrix
from service.estimation.newton import solve
from service.procedure.stages import StageFit


def correction(fit: StageFit, propensity: Array) -> Array | float:
    """What to add to each η: the model's error, regressed in each arm on the log-odds of the arms.

    The score divides errors by the propensity, so errors where it is small matter most. They are
    also where the fit, which gives those patients little weight, is least accurate.
    """
    trained = np.log(fit.assignment.values[1:] / fit.assignment.values[0])
    if trained.std(axis=1).max() < 1e-9:
        return 0.0

    def terms(log_odds: Array) -> Array:
        # Not scaled: the ridge then holds back a slope on a propensity that hardly varies.
        centred = log_odds - trained.mean(axis=1, keepdims=True)
        return np.vstack([np.ones(log_odds.shape[1]), centred])

    equation, n_arms = fit.state.equation, len(propensity)
    matrix = ArmMatrix(terms(trained), np.arange(n_arms), equation.matrix.arm, n_arms)
    regression = replace(equation, matrix=matrix, offset=fit.state.eta, frozen=equation.sampling)
    root = solve(regression, np.zeros(matrix.size), np.full(matrix.size, 4.0), 1e-4)
    if not root.converged:
        return 0.0
    return matrix.coefficients(root.theta) @ terms(np.log(propensity[1:] / propensity[0]))


def outcome_variance(fit: StageFit, mean: Array) -> Array:
    """At these means: squared errors regressed on a quadratic in the mean.

    That covers a constant variance, the binomial, the Poisson and the negative binomial.
    """
    y, fitted = fit.state.equation.y, np.minimum(fit.state.mu, fit.state.equation.y.max())
    centre, spread = fitted.mean(), fitted.std() + 1e-3 * y.std()
    # Squared errors of counts grow with the mean, so weigh them to matter equally.
    root = 1 / (1 + fitted) if fit.trial.spec.family == "count" else np.ones_like(y)
    powers = np.vander((fitted - centre) / spread, 3) * root[:, None]
    quadratic = np.linalg.lstsq(powers, (y - fitted) ** 2 * root, rcond=1e-4)[0]
    # Beyond the means that training saw, the quadratic could say anything.
    within = (np.clip(mean, fitted.min(), fitted.max()) - centre) / spread
    variance: Array = np.maximum(np.polyval(quadratic, within), 0)
    return variance
