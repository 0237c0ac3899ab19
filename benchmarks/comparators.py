"""Other ways to learn a rule, for comparison only.

ZZ1 and ZZ2 (Zhang and Zhang, 2018 and 2022) classify the sign of each patient's AIPW contrast,
weighted by its size. These are written from the description in Bian et al. (2024), not from
the authors' code; docs/evidence/accuracy.md lists the details that had to be chosen.
"""

import warnings

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression, PoissonRegressor, lasso_path
from sklearn.model_selection import KFold

from service.arrays import Array, Index
from service.example.simulation import Cell, Learned, Learner

_LEAST_IMPROVEMENT = 0.05
_ANGLES = np.linspace(-np.pi / 2, np.pi / 2, 37)


def _contrast(cell: Cell, draw: pd.DataFrame) -> Array:
    """The AIPW estimate of each patient's effect, from the scenario's working models."""
    spec, a, y = cell.spec(), draw["a"].to_numpy(), draw["y"].to_numpy()
    baseline, blip = draw[spec["covariates"]].to_numpy(), draw[cell.names].to_numpy()

    def design(arm: Array) -> Array:
        return np.column_stack([baseline, arm, arm[:, None] * blip])

    def logistic(x: Array, event: Array) -> LogisticRegression:
        return LogisticRegression(C=1e4, solver="newton-cholesky").fit(x, event)

    arms = design(np.zeros(len(a))), design(np.ones(len(a)))
    with warnings.catch_warnings(action="ignore"):
        if cell.outcome == "count":
            model = PoissonRegressor(alpha=1e-8, solver="newton-cholesky").fit(design(a), y)
            control, treated = (model.predict(x) for x in arms)
        else:
            model = logistic(design(a), y)
            control, treated = (model.predict_proba(x)[:, 1] for x in arms)
        chance = np.full(len(a), 0.5)
        if names := spec["propensity"].get("covariates"):
            x = draw[names].to_numpy()
            chance = logistic(x, a).predict_proba(x)[:, 1].clip(0.01, 0.99)
    residual = a * (y - treated) / chance - (1 - a) * (y - control) / (1 - chance)
    contrast: Array = treated - control + residual
    return contrast


def _best_cut(scores: Array, contrast: Array) -> tuple[float, int, float]:
    """Over rules "score > cut", for each row of scores: the least weighted error, row and cut."""
    order = scores.argsort(axis=1)
    errors = np.cumsum(contrast[order], axis=1) - contrast[contrast < 0].sum()
    row, place = divmod(int(errors[:, :-1].argmin()), len(contrast) - 1)
    return errors[row, place], row, scores[row, order[row, place : place + 2]].mean()


def zz1(cell: Cell, draw: pd.DataFrame, patients: Array) -> Learned:
    """Add the variable that most lowers the weighted error, while it falls by 5% or more."""
    contrast, x = _contrast(cell, draw), draw[cell.names].to_numpy().T
    error = float(min(contrast[contrast > 0].sum(), -contrast[contrast < 0].sum()))
    slopes, cut = np.zeros(cell.p), -float(np.sign(contrast.sum()))
    while len(unused := np.flatnonzero(slopes == 0)):
        turns = _ANGLES if slopes.any() else _ANGLES[[0, -1]]
        rules = np.array(
            [np.cos(t) * slopes + np.sin(t) * np.eye(cell.p)[j] for j in unused for t in turns]
        )
        lowered, rule, place = _best_cut(rules @ x, contrast)
        if lowered > (1 - _LEAST_IMPROVEMENT) * error:
            break
        error, slopes, cut = lowered, rules[rule], place
    return Learned(slopes @ patients > cut, _named(cell, slopes))


def zz2(cell: Cell, draw: pd.DataFrame, patients: Array) -> Learned:
    """The lasso on the weighted squared loss for the sign, tuned on held-out weighted error."""
    contrast, x = _contrast(cell, draw), draw[cell.names].to_numpy()

    def path(rows: Index, alphas: Array | int) -> tuple[Array, Array, Array]:
        weight, sign = (
            np.abs(contrast[rows]) / np.abs(contrast[rows]).mean(),
            np.sign(contrast[rows]),
        )
        centre, mean = weight @ x[rows] / len(rows), weight @ sign / len(rows)
        root = np.sqrt(weight)
        with warnings.catch_warnings(action="ignore"):
            used, slopes, _ = lasso_path(
                (x[rows] - centre) * root[:, None], (sign - mean) * root, alphas=alphas
            )
        return used, slopes, mean - centre @ slopes

    alphas, slopes, intercepts = path(np.arange(len(x)), 40)
    errors = np.zeros(len(alphas))
    for training, held in KFold(5).split(x):
        _, inner, inner_intercepts = path(training, alphas)
        wrong = (x[held] @ inner + inner_intercepts > 0) != (contrast[held, None] > 0)
        errors += np.abs(contrast[held]) @ wrong
    best = int(errors.argmin())
    return Learned(slopes[:, best] @ patients + intercepts[best] > 0, _named(cell, slopes[:, best]))


def _named(cell: Cell, slopes: Array) -> list[str]:
    return [cell.names[at] for at in np.flatnonzero(slopes)]


def sparse_linear_dml(cell: Cell, draw: pd.DataFrame, patients: Array) -> Learned:
    """EconML's defaults. A variable counts as selected if its debiased test passes at 5%/p."""
    from econml.dml import SparseLinearDML

    model = SparseLinearDML(discrete_treatment=True, random_state=0)
    with warnings.catch_warnings(action="ignore"):
        model.fit(draw["y"], draw["a"], X=draw[cell.names].to_numpy(), W=_controls(cell, draw))
        found = model.coef__inference().pvalue().ravel() < 0.05 / cell.p
    return Learned(model.effect(patients.T) > 0, _named(cell, found))


def causal_forest_dml(cell: Cell, draw: pd.DataFrame, patients: Array) -> Learned:
    """EconML's defaults. A forest uses every variable."""
    from econml.dml import CausalForestDML

    model = CausalForestDML(discrete_treatment=True, random_state=0, n_jobs=1)
    with warnings.catch_warnings(action="ignore"):
        model.fit(draw["y"], draw["a"], X=draw[cell.names].to_numpy(), W=_controls(cell, draw))
    return Learned(model.effect(patients.T) > 0, cell.names)


def _controls(cell: Cell, draw: pd.DataFrame) -> Array | None:
    return None if (cell.outcome, cell.scenario) == ("count", 1) else draw[["d"]].to_numpy()


CLASSIFIERS: dict[str, Learner] = {"ZZ1": zz1, "ZZ2": zz2}
ECONML: dict[str, Learner] = {
    "SparseLinearDML": sparse_linear_dml,
    "CausalForestDML": causal_forest_dml,
}
