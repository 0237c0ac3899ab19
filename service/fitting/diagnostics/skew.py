"""Covariates that a line on the log link turns into an exponential, though the outcome is not one.

A count is often in proportion to its own baseline. The line then passes through the few highest
patients, leaves them no residual, and predicts absurd counts for them on the arm they did not get.
"""

from collections.abc import Iterator

import numpy as np

from service.arrays import Array, Mask
from service.errors import FitError
from service.estimation.design.patients import Patients
from service.estimation.design.terms import NumberEncoding
from service.estimation.learners.glm import Regression, fit_glm
from service.model import Notice
from service.trial.findings import Remedy
from service.wording import listed

# One patient has this much say in their own fitted value, and the curve this many standard errors.
_LEVERAGE, _ERRORS = 0.5, 4


def skew_notices(patients: Patients) -> Iterator[Notice]:
    spec, rows = patients.trial.spec, patients.rows
    if not (spec.outcome_family.counts and spec.link_function.multiplicative):
        return
    y = patients.trial.recorded_y[rows]
    known, counted = ~np.isnan(y), y > 0
    with_counts, weight = rows[counted], y[counted] / y[counted].sum()
    if bent := [
        name
        for name, encoding in patients.design.encodings.items()
        if isinstance(encoding, NumberEncoding)
        and not encoding.knots
        and _leverage(encoding.read(with_counts), weight) > _LEVERAGE
        and _logarithm_helps(patients, known, encoding.read(rows[known]))
    ]:
        remedy = Remedy(label="Fit a curve", spec={"splines": [*spec.splines, *bent]})
        yield Notice.of(
            "skewed_covariate",
            f"The log link takes the outcome to grow exponentially with {listed(bent)}, and it "
            "does not. A few high values then decide the fit, and may reverse the choice. Add "
            f"{remedy.fields} to the spec, or use the logarithm of the column.",
        )


def _leverage(x: Array, weight: Array) -> float:
    """The largest, in a regression on x that weighs each patient by their share of the outcome."""
    squares = weight * (x - weight @ x) ** 2
    return float((weight + squares / (squares.sum() + 1e-300)).max(initial=0))


def _logarithm_helps(patients: Patients, known: Mask, x: Array) -> bool:
    """An F test of log x, beside a line in x for each arm. So a true interaction is no alarm."""
    trial, rows, arms = patients.trial, patients.rows[known], patients.matrix.given[:, known]
    if x.min() < 0 or len(np.unique(x)) < 3:
        return False
    line, curve = ((v - v.mean()) / v.std() for v in (x, np.log(x + x[x > 0].min())))
    terms = np.vstack([np.ones(len(x)), arms[1:], arms * line, curve])
    exposure, link = trial.exposure[rows], trial.spec.link_function
    rate, weight = trial.recorded_y[rows] / exposure, exposure * patients.sampling_weight[known]
    deviances = []
    for own in (terms[:-1], terms):
        regression = Regression(own, rate, weight, link)
        try:
            eta = fit_glm(regression, np.full(len(own), 1e-6)) @ own
        except FitError:
            return False
        deviances.append(regression.deviance(eta))
    mean = link.mean(eta)
    pearson = float(weight @ ((rate - mean) ** 2 / mean))
    return (deviances[0] - deviances[1]) * (len(x) - len(terms)) > _ERRORS**2 * pearson
