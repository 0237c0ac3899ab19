"""What a fitted stage expects of other patients: their means, a correction, and a variance."""

import numpy as np

from service.arrays import Array
from service.design.arm_matrix import ArmMatrix
from service.equations.equation import Equation
from service.equations.solving import solve
from service.equations.weights import OVERLAP
from service.estimators.stage import StageFit
from service.evaluation.policy import LEAST_PROPENSITY, Forecast
from service.trial.trial import Sample


def forecast(fit: StageFit, sample: Sample) -> Forecast:
    patients, exposure = fit.patients, fit.patients.trial.exposure
    given = patients.decision.arms.given[sample.rows]
    positions = np.flatnonzero(given >= 0)
    rows = sample.rows[positions]
    propensity, baseline = fit.nuisances.predict(rows)
    eta = fit.result.predictors(patients.design.matrix(rows)) + baseline
    # A log-linear baseline can predict far beyond any outcome seen.
    rates = patients.y / exposure[patients.rows]
    mean, adjusted = (
        np.clip(fit.spec.link_function.mean(predictor), rates.min(), rates.max())
        for predictor in (eta, eta + _correction(fit, propensity))
    )
    if fit.nuisances.predictors:
        propensity = np.maximum(propensity, LEAST_PROPENSITY)
    variance = _outcome_variance(fit, adjusted * exposure[rows]) / exposure[rows] ** 2
    best = fit.best_arm(eta)
    return Forecast(positions, given[positions], eta, mean, adjusted, variance, propensity, best)


def _correction(fit: StageFit, propensity: Array) -> Array | float:
    """What to add to each η: the model's error, regressed in each arm on the log-odds of the arms.

    The score divides errors by the propensity, so errors where it is small matter most. They are
    also where the fit, which gives those patients little weight, is least accurate.
    """
    trained = np.log(fit.nuisances.propensity[1:] / fit.nuisances.propensity[0])
    if trained.std(axis=1).max() < 1e-9:
        return 0.0

    def terms(log_odds: Array) -> Array:
        # Not scaled: the ridge then holds back a slope on a propensity that hardly varies.
        centred = log_odds - trained.mean(axis=1, keepdims=True)
        return np.vstack([np.ones(log_odds.shape[1]), centred])

    patients, n_arms = fit.patients, len(propensity)
    matrix = ArmMatrix(terms(trained), np.arange(n_arms), patients.matrix.arm, n_arms)
    known = np.log(patients.trial.exposure[patients.rows]) + fit.nuisances.baseline
    regression = Equation(
        matrix=matrix,
        y=patients.y,
        offset=patients.matrix.own(fit.result.eta) + known,
        sampling_weight=patients.sampling_weight,
        propensity=fit.nuisances.propensity,
        link=fit.spec.link_function,
        weighting=OVERLAP,
        frozen=patients.sampling_weight,
    )
    root = solve(regression, np.zeros(matrix.size), np.full(matrix.size, 4.0), 1e-4)
    if not root.converged:
        return 0.0
    return matrix.coefficients(root.theta) @ terms(np.log(propensity[1:] / propensity[0]))


def _outcome_variance(fit: StageFit, mean: Array) -> Array:
    """At these means: squared errors regressed on a quadratic in the mean.

    That covers a constant variance, the binomial, the Poisson and the negative binomial.
    """
    y, fitted = fit.patients.y, np.minimum(fit.result.mean, fit.patients.y.max())
    centre, spread = fitted.mean(), fitted.std() + 1e-3 * y.std()
    # Squared errors of counts grow with the mean, so weigh them to matter equally.
    root = 1 / (1 + fitted) if fit.spec.outcome_family.counts else np.ones_like(y)
    powers = np.vander((fitted - centre) / spread, 3) * root[:, None]
    quadratic = np.linalg.lstsq(powers, (y - fitted) ** 2 * root, rcond=1e-4)[0]
    # Beyond the means that training saw, the quadratic could say anything.
    within = (np.clip(mean, fitted.min(), fitted.max()) - centre) / spread
    variance: Array = np.maximum(np.polyval(quadratic, within), 0)
    return variance
