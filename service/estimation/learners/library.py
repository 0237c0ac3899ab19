"""The learners that compete for a nuisance: ours, or one that the user brought."""

from collections.abc import Callable
from typing import Any

import numpy as np

from service.arrays import Array
from service.errors import InputError
from service.estimation.learners.curves import fit_curves
from service.estimation.learners.glm import Regression, fit_glm, ridge
from service.spec import Spec
from service.trial.trial import Learners
from service.wording import listed

Predict = Callable[[Array], Array]
"""From terms by patients to the linear predictors, learners by patients."""

BUILT_IN = ("linear", "linear with curves", "boosted trees")

ROLES = ("propensity", "outcome", "dropout")
"""What a user's learner can be given to predict."""

_FEWEST_FOR_TREES = 200
_BINS = 250  # within scikit-learn's 255
# Trees may leave no less than this share of a chance, or of its complement.
_LEAST_KEPT = 0.1
# A probability from a user's learner is kept this far from 0 and 1.
_EDGE = 1e-3


def fit_built_in(regression: Regression, arms: int, seed: int) -> Predict:
    """Fit each of `BUILT_IN`. The last `arms` terms mark the arm.

    Trees are poor at straight lines, and at undoing a line or curve that was drawn through a
    step. So they start from the slopes of just those covariates in which no hinge was found.
    """
    linear = fit_glm(regression, ridge(len(regression.x)))
    curves = fit_curves(regression, linear, arms)
    eta, straight = curves.predict(regression.x), curves.straight_part(regression)
    trees = _fit_trees(regression, straight @ regression.x, seed)
    low, high = eta.min() - eta.std(), eta.max() + eta.std()

    def predict(x: Array) -> Array:
        start = straight @ x
        etas: Array = np.clip([linear @ x, curves.predict(x), start + trees(x, start)], low, high)
        return etas

    return predict


def _fit_trees(regression: Regression, eta: Array, seed: int) -> Callable[[Array, Array], Array]:
    """Boost what η leaves. The result takes x and η, and gives what to add to η.

    scikit-learn takes no offset. Under the log link the target is y/μ with weights μ, which is the
    same. Otherwise it is the Newton step (y − μ)/V with weights V, taken on the scale of the mean.
    """
    link, y = regression.link, regression.y
    if len(eta) < _FEWEST_FOR_TREES or y.min() == y.max():
        return lambda _, start: np.zeros_like(start)
    from sklearn.ensemble import HistGradientBoostingRegressor

    # scikit-learn's own binning sorts every column many times over when there are weights.
    every, places = max(len(eta) // 5000, 1), np.arange(1, _BINS) / _BINS
    edges = [np.unique(np.quantile(row[::every], places)) for row in (*regression.x[1:], eta)]

    def features(x: Array, start: Array) -> Array:
        rows = zip(edges, (*x[1:], start), strict=True)
        return np.array([np.searchsorted(cuts, row) for cuts, row in rows], dtype=float).T

    mu = link.mean(eta)
    slope = link.slope(mu)
    if link.multiplicative:
        target, size = y / mu, 1.0
    else:
        slope = np.maximum(slope, 0.05 * slope.mean())
        target = (y - mu) / slope
        size = np.sqrt(np.average(target**2, weights=regression.weight * slope)) or 1.0
    weight = regression.weight * slope
    trees = HistGradientBoostingRegressor(
        loss="poisson" if link.multiplicative else "squared_error",
        learning_rate=0.25,
        max_iter=150,
        max_leaf_nodes=5,
        min_samples_leaf=20,
        l2_regularization=50,
        early_stopping=True,
        validation_fraction=0.15,
        n_iter_no_change=8,
        tol=1e-4,
        random_state=seed,
    ).fit(features(regression.x, eta), target / size, sample_weight=weight / weight.mean())

    def change(x: Array, start: Array) -> Array:
        step: Array = size * trees.predict(features(x, start))
        if link.collapsible:
            return link.apply(step)
        chance = link.mean(start)
        up, down = np.maximum([1 + step * (1 - chance), 1 - step * chance], _LEAST_KEPT)
        log_odds_ratio: Array = np.log(up / down)
        return log_odds_ratio

    return change


def check_learners(learners: Learners, spec: Spec) -> None:
    """Refuse a learner that would be ignored, or that could not be copied and fitted."""
    given = all(s.propensity and s.propensity.covariates is None for s in spec.decisions)
    unused = {
        "propensity": given and "the spec gives the propensity",
        "dropout": not (spec.dropout or spec.status) and "the spec has no `dropout`",
    }
    for role, learner in learners.items():
        if role not in ROLES:
            fault = f"is for no model. The keys are {listed(ROLES)}"
        elif isinstance(learner, type) or not all(
            hasattr(learner, method) for method in ("get_params", "fit", "predict")
        ):
            fault = "is not a scikit-learn estimator. Give an instance of one"
        elif spec.nuisance != "learned":
            fault = "would not be used. Set `nuisance` to `learned`"
        elif why := unused.get(role):
            fault = f"would not be used, as {why}. Leave it out"
        else:
            continue
        raise InputError.at(f"{role}_learner", "invalid_learner", f"The {role} learner {fault}.")


def fit_given(learner: Any, role: str, regression: Regression, seed: int) -> Predict:
    """A copy of any scikit-learn classifier or regressor, seeded unless it has a seed."""
    from sklearn.base import clone, is_classifier
    from sklearn.pipeline import Pipeline
    from sklearn.utils.validation import has_fit_parameter

    link, y, weight = regression.link, regression.y, regression.weight
    model, classifies = clone(learner), is_classifier(learner)
    unseeded = [k for k, v in model.get_params().items() if "random_state" in k and v is None]
    model.set_params(**dict.fromkeys(unseeded, seed))
    last, prefix = model, ""
    while isinstance(last, Pipeline):
        name, last = last.steps[-1]
        prefix += f"{name}__"
    is_hazard = role == "dropout" and link.multiplicative
    if classifies and is_hazard:  # who was censored at all ranks patients much as the rate does
        y, weight = (y > 0).astype(float), np.ones_like(y)
    if classifies and not (np.isin(y, (0, 1)).all() and hasattr(model, "predict_proba")):
        detail = (
            f"The {role} learner, {type(learner).__name__}, is a classifier. That needs a binary "
            "target and a `predict_proba` method. Give a regressor, or a classifier that has one."
        )
        raise InputError.at(f"{role}_learner", "invalid_learner", detail)
    weighted = np.ptp(weight) > 0 and has_fit_parameter(last, "sample_weight")
    options = {f"{prefix}sample_weight": weight / weight.mean()} if weighted else {}
    model.fit(regression.x[1:].T, y.astype(int) if classifies else y, **options)
    low = _EDGE * min(float(np.mean(y)) or 1, 1) if link.unit_free else -np.inf
    high = np.inf if link.collapsible else 1 - _EDGE

    def predict(x: Array) -> Array:
        if classifies:
            mean = model.predict_proba(x[1:].T) @ model.classes_
        else:
            mean = np.ravel(model.predict(x[1:].T))
        return link.apply(np.clip(mean, low, high))[None]

    return predict
