"""Missing outcomes: y* = m + R/G · (y − m), with R = 1{seen}, G = P(R = 1) and m = E[y | R = 1].

Its mean is that of the complete outcome if G or m is right (Robins, Rotnitzky and Zhao, 1994).
"""

from dataclasses import replace

import numpy as np

from service import tuned
from service.arrays import Array
from service.estimation.incomplete.sample import ArmOutcomes, IncompleteSample
from service.estimation.learners.glm import Regression, fit_glm, information, ridge
from service.rule.links import LINKS
from service.running import Progress, steps
from service.tuned import LEAST_CHANCE


def complete_exposure(patients: IncompleteSample) -> Array:
    """Each patient's time at risk; for one who was lost, that of like patients in their arm.

    Otherwise it would differ by arm where dropout does, and a propensity could not protect a rate.
    """
    exposure, seen = patients.trial.exposure[patients.rows], ~np.isnan(patients.y)
    unit = exposure[seen].mean()
    times = Regression(patients.x, exposure / unit, patients.weight * seen, LINKS["log"])
    for group in patients.groups if patients.trial.spec.exposure else []:
        expected = _predict(times.take(np.arange(group.start, group.stop)))[0]
        exposure[group] = np.where(seen[group], exposure[group], unit * expected)
    return exposure


def complete_missing(
    patients: IncompleteSample, exposure: Array, progress: Progress
) -> list[ArmOutcomes]:
    spec, seen = patients.trial.spec, ~np.isnan(patients.y)
    if seen.all():
        return [ArmOutcomes.whole(patients.y[group]) for group in patients.groups]
    parts = steps(progress, 2)
    link = spec.link_function if spec.exposure else LINKS[spec.outcome_family.natural_link]
    # G is the share of the time at risk that is seen, since that is what a rate is averaged over.
    weight = patients.weight * exposure / exposure.mean()
    dropout = Regression(patients.x_dropout, seen.astype(float), weight, LINKS["logit"])
    rate = np.nan_to_num(patients.y) / exposure
    outcome = Regression(patients.x, rate, patients.weight * exposure * seen, link)
    if patients.learns(dropout.x):
        x = patients.with_score("dropout", "dropout", dropout, next(parts))
        dropout = replace(dropout, x=x)
    if patients.learns(outcome.x):
        x = patients.with_score("lost outcome", "outcome", outcome, next(parts))
        outcome = replace(outcome, x=x)
    results = []
    for group in patients.groups:
        y, known, members = patients.y[group], seen[group], np.arange(group.start, group.stop)
        if known.all():
            results.append(ArmOutcomes.whole(y))
            continue
        staying = dropout.take(members)
        chance = staying.link.mean(fit_glm(staying, ridge(len(staying.x))) @ staying.x)
        mean, leverage = _predict(outcome.take(members))
        mean *= exposure[group]
        weight, error = known / np.maximum(chance, LEAST_CHANCE), np.nan_to_num(y - mean)
        # A residual is too small by the patient's own leverage on the fit, and so would the
        # intervals be. Use the prediction made without them.
        mean -= error * leverage / (1 - leverage)
        pseudo = mean + weight * np.nan_to_num(y - mean)
        nonlinear = patients.nonlinearity(group, known - chance, error)
        results.append(ArmOutcomes(pseudo, weight, chance, mean, nonlinear))
    return results


def _predict(regression: Regression) -> tuple[Array, Array]:
    """Each patient's mean, and their leverage beyond that which the constant gives."""
    x, link, precision = regression.x, regression.link, ridge(len(regression.x))
    eta = fit_glm(regression, precision) @ x
    if link.multiplicative:  # a patient far from the rest could be given any count
        seen = regression.weight > 0
        eta = np.minimum(eta, min(eta[seen].max(), np.log(regression.y[seen].max())))
    mean = link.mean(eta)
    curvature = regression.weight * link.slope(mean)
    inverse = np.linalg.inv(information(regression, mean) + np.diag(precision))
    spread = np.einsum("ij,ij->j", inverse @ x, x) - 1 / (curvature.sum() + precision[0])
    return mean, np.clip(curvature * spread, 0, tuned.MOST_LOSS_LEVERAGE)
