"""Missing outcomes: y* = m + R/G · (y − m), with R = 1{seen}, G = P(R = 1) and m = E[y | R = 1].

Its mean is that of the complete outcome if G or m is right (Robins, Rotnitzky and Zhao, 1994).
"""

from dataclasses import replace

import numpy as np

from service.arrays import Array
from service.completion.cohort import LEAST_CHANCE, ArmResult, Cohort
from service.families.links import LINKS
from service.learners.glm import Regression, fit_glm, information, ridge
from service.running import Progress, steps

# A patient who alone decides a term has leverage 1, and would be divided by zero.
_MOST_LEVERAGE = 0.5


def complete_exposure(cohort: Cohort) -> Array:
    """Each patient's time at risk; for one who was lost, that of like patients in their arm.

    Otherwise it would differ by arm where loss does, and a propensity could not protect a rate.
    """
    exposure, seen = cohort.trial.exposure[cohort.rows], ~np.isnan(cohort.y)
    unit = exposure[seen].mean()
    times = Regression(cohort.x, exposure / unit, cohort.weight * seen, LINKS["log"])
    for group in cohort.groups if cohort.trial.spec.exposure else []:
        expected = _predict(times.take(np.arange(group.start, group.stop)))[0]
        exposure[group] = np.where(seen[group], exposure[group], unit * expected)
    return exposure


def complete_missing(cohort: Cohort, exposure: Array, progress: Progress) -> list[ArmResult]:
    spec, seen = cohort.trial.spec, ~np.isnan(cohort.y)
    if seen.all():
        return [ArmResult.whole(cohort.y[group]) for group in cohort.groups]
    parts = steps(progress, 2)
    link = spec.link_function if spec.exposure else LINKS[spec.outcome_family.natural_link]
    # G is the share of the time at risk that is seen, since that is what a rate is averaged over.
    weight = cohort.weight * exposure / exposure.mean()
    loss = Regression(cohort.x_loss, seen.astype(float), weight, LINKS["logit"])
    rate = np.nan_to_num(cohort.y) / exposure
    outcome = Regression(cohort.x, rate, cohort.weight * exposure * seen, link)
    if cohort.learns(loss.x):
        loss = replace(loss, x=cohort.with_score("dropout", "dropout", loss, next(parts)))
    if cohort.learns(outcome.x):
        x = cohort.with_score("lost outcome", "outcome", outcome, next(parts))
        outcome = replace(outcome, x=x)
    results = []
    for group in cohort.groups:
        y, known, members = cohort.y[group], seen[group], np.arange(group.start, group.stop)
        if known.all():
            results.append(ArmResult.whole(y))
            continue
        staying = loss.take(members)
        chance = staying.link.mean(fit_glm(staying, ridge(len(staying.x))) @ staying.x)
        mean, leverage = _predict(outcome.take(members))
        mean *= exposure[group]
        weight, error = known / np.maximum(chance, LEAST_CHANCE), np.nan_to_num(y - mean)
        # A residual is too small by the patient's own pull on the fit, and so would the
        # intervals be. Use the prediction made without them.
        mean -= error * leverage / (1 - leverage)
        stand_in = mean + weight * np.nan_to_num(y - mean)
        bends = cohort.bends(group, known - chance, error)
        results.append(ArmResult(stand_in, weight, chance, mean, bends))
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
    return mean, np.clip(curvature * spread, 0, _MOST_LEVERAGE)
