"""Predict each patient from learners that never saw them, and stack the predictions."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from service.arrays import Array, Index
from service.errors import FitError
from service.estimation.design.folds import assign_folds
from service.estimation.learners.glm import Regression
from service.estimation.learners.library import BUILT_IN, Predict, fit_built_in, fit_given
from service.model.evidence import LearnedModel, LearnerScore
from service.running import Progress
from service.trial.trial import Sample, Trial

# Beyond this many patients, training on two thirds of them is about as good as on four fifths.
_MANY = 20_000
_FEWEST_TO_TRAIN = 5


@dataclass(frozen=True)
class Stack:
    """η = intercept + Σ weight · a learner's η."""

    members: list[Predict]
    """One for each fold."""
    intercept: float
    weights: Array
    held_out: Array
    """η for the patients trained on: arms by patients, or one row if the arm is no term."""
    record: LearnedModel

    def predict(self, x: Array) -> Array:
        """`held_out` for other patients, from the mean of the folds' learners."""
        etas = [_by_arm(member, x, len(self.held_out)) for member in self.members]
        stacked: Array = self.intercept + self.weights @ np.mean(etas, axis=0)
        return stacked


@dataclass(frozen=True)
class CrossFitter:
    """The folds and learners that all the nuisances of some patients share."""

    trial: Trial
    arm: Index
    fold: Index
    order: Index
    """The patients in an order that their values decide, so the file's order changes nothing."""

    @classmethod
    def of(
        cls, trial: Trial, sample: Sample, x: Array, arm: Index, y: Array, cluster: Index | None
    ) -> "CrossFitter":
        folds = 2 if not sample.whole else 5 if len(arm) < _MANY else 3
        fold = assign_folds(arm, y, x, cluster, folds, trial.spec.seed)
        order = np.lexsort((y.round(6), np.einsum("ij,ij->j", x, x).round(6), arm))
        return cls(trial, arm, fold, order)

    def learn(
        self, name: str, role: str, regression: Regression, progress: Progress, *, by_arm: bool
    ) -> Stack:
        """Train on the patients of positive weight. `role` says which of the user's learners."""
        n_arms, folds = int(self.arm.max()) + 1 if by_arm else 1, int(self.fold.max()) + 1
        given, seed = self.trial.learners.get(role), self.trial.spec.seed
        names = BUILT_IN if given is None else (type(given).__name__,)
        members, etas = [], np.empty((n_arms, len(names), len(self.arm)))
        for part in range(folds):
            progress(part / folds, f"Learning the {name} model, fold {part + 1} of {folds}")
            rows = self.order[((self.fold != part) & (regression.weight > 0))[self.order]]
            if len(rows) < _FEWEST_TO_TRAIN:
                detail = f"There are too few patients to learn the {name} model. Use `linear`."
                raise FitError.at("nuisance", "too_few_rows", detail)
            training = regression.take(rows)
            training = replace(training, x=_with_arms(training.x, self.arm[rows], n_arms))
            with _one_thread():
                if given is None:
                    members.append(fit_built_in(training, n_arms - 1, seed))
                else:
                    members.append(fit_given(given, role, training, seed))
            held = self.fold == part
            etas[:, :, held] = _by_arm(members[-1], regression.x[:, held], n_arms)
        own = etas[self.arm, :, np.arange(len(self.arm))].T if by_arm else etas[0]
        intercept, weights = _stack(regression, own)
        losses = [regression.deviance(eta) / regression.weight.sum() for eta in own]
        scores = [
            LearnerScore(learner=learner, loss=loss, weight=weight)
            for learner, loss, weight in zip(names, losses, weights, strict=True)
        ]
        record = LearnedModel(model=name, folds=folds, learners=scores)
        return Stack(members, intercept, weights, intercept + weights @ etas, record)


def _with_arms(x: Array, arm: Index, n_arms: int) -> Array:
    """Append ±1 for each arm but the control."""
    return np.vstack([x, 2.0 * np.equal.outer(np.arange(1, n_arms), arm) - 1])


def _by_arm(predict: Predict, x: Array, n_arms: int) -> Array:
    """η had everyone got each arm: arms by learners by patients."""
    arms = (np.full(x.shape[1], arm) for arm in range(n_arms))
    with _one_thread():
        return np.array([predict(_with_arms(x, arm, n_arms)) for arm in arms])


def _stack(regression: Regression, etas: Array) -> tuple[float, Array]:
    """The non-negative weights, and the intercept, with the least held-out loss.

    The weights need not add up to 1, which undoes the learners' shrinkage.
    """
    from scipy.optimize import minimize

    link, weight = regression.link, regression.weight
    null, centres = regression.null(), etas @ weight / weight.sum()
    scale = 1.0 if link.unit_free else float(regression.y[weight > 0].std()) or 1.0
    x = np.vstack([np.full(len(weight), scale), etas - centres[:, None]])
    unit = scale**2 * float(weight.sum() * link.slope(link.mean(np.asarray(null))))

    def loss(theta: Array) -> tuple[float, Array]:
        eta = null + theta @ x
        slopes = x @ (weight * (link.mean(eta) - regression.y))
        return regression.deviance(eta) / 2 / unit, slopes / unit

    bounds = [(None, None), *[(0, 1.5)] * len(etas)]
    start = np.append(0, np.full(len(etas), 1 / len(etas)))
    theta = minimize(loss, start, jac=True, bounds=bounds, method="SLSQP", tol=1e-9).x
    return float(null + scale * theta[0] - theta[1:] @ centres), theta[1:]


@contextmanager
def _one_thread() -> Iterator[None]:
    """As for BLAS: other workers need the cores, and the digits do not depend on how many."""
    with _openmp().limit(limits=1, user_api="openmp"):
        yield


@cache
def _openmp() -> ThreadpoolController:
    import sklearn.ensemble  # noqa: F401  (a controller knows only the libraries already loaded)

    return ThreadpoolController()
