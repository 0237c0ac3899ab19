"""Other learners of each patient's benefit, and the designs that come with grf."""

import io
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LassoCV, LogisticRegressionCV
from sklearn.model_selection import cross_val_predict

from benchmarks.weak_designs import NEW_PATIENTS, Draw
from service.arrays import Array

GRF_DESIGNS = [
    *("simple", "aw1", "aw2", "aw3", "aw3reverse", "ai1", "ai2", "kunzel"),
    *("nw1", "nw2", "nw3", "nw4"),
]
_GRF_COVARIATES = 10

Benefits = tuple[Array, Array | None]
"""For the new patients: the estimates, and the half-widths of their 95% intervals if any."""


@dataclass(frozen=True)
class GrfDesign:
    """The noise and the baseline have a standard deviation of 1, and the effect one of `spread`."""

    name: str
    n: int
    spread: float

    def draw(self, random: np.random.Generator) -> Draw:
        size, seed = self.n + NEW_PATIENTS, random.integers(2**31)
        rows = _grf("draw", self.name, size, _GRF_COVARIATES, self.spread, seed)
        names, effect = list(rows.columns[:_GRF_COVARIATES]), rows.pop("tau").to_numpy()[self.n :]
        spec = {"outcome": "y", "treatment": "a", "family": "continuous", "better": "higher"}
        fitted = spec | {"covariates": names, "validation_folds": 0}
        return Draw(rows[: self.n], fitted, rows[self.n :][names], effect, effect)


def _grf(*arguments: object) -> pd.DataFrame:
    command = ["Rscript", str(Path(__file__).with_name("forest.R")), *map(str, arguments)]
    return pd.read_csv(io.BytesIO(subprocess.check_output(command)))


def _known_propensity(draw: Draw) -> float | None:
    return float(draw.spec["propensity"]["probability"]) if "propensity" in draw.spec else None


def _arrays(draw: Draw) -> tuple[Array, Array, Array, Array]:
    x, new = (frame.to_numpy(float) for frame in _numeric(draw))
    return x[:, :-2], x[:, -2], x[:, -1], new


def _numeric(draw: Draw) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The trial, with `a` and `y` last, and the patients. Categories become indicators."""
    new = pd.get_dummies(draw.patients, dtype=float)
    trial = pd.get_dummies(draw.trial, dtype=float)[[*new.columns, "a", "y"]]
    return trial, new


def causal_forest(draw: Draw) -> Benefits:
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "trial.csv"), Path(folder, "patients.csv")
        for frame, file in zip(_numeric(draw), files, strict=True):
            frame.to_csv(file, index=False)
        estimate, variance = _grf("fit", *files, _known_propensity(draw) or "NA").to_numpy().T
    return estimate, 1.96 * np.sqrt(variance)


def bayesian_forest(draw: Draw) -> Benefits:
    """With its defaults, 5 warm starts, 50 discarded draws and 200 kept."""
    from stochtree import BCFModel

    x, a, y, new = _arrays(draw)
    chance, model = _known_propensity(draw), BCFModel()
    given = {} if chance is None else {"propensity_train": np.full(len(a), chance)}
    given |= {} if chance is None else {"propensity_test": np.full(len(new), chance)}
    settings = {"random_seed": 0, "num_threads": 1}
    with warnings.catch_warnings(action="ignore"):
        model.sample(
            x,
            a,
            y,
            X_test=new,
            Z_test=np.zeros(len(new)),
            **given,
            num_gfr=5,
            num_burnin=50,
            num_mcmc=200,
            general_params=settings,
        )
    low, high = np.quantile(model.tau_hat_test, [0.025, 0.975], axis=1)
    return model.tau_hat_test.mean(axis=1), (high - low) / 2


def lasso(draw: Draw) -> Benefits:
    """The R-learner of Nie and Wager (2021), cross-validated, with the mean effect unpenalised."""
    x, a, y, new = _arrays(draw)
    centre, scale = x.mean(axis=0), x.std(axis=0)
    x, chance = (x - centre) / scale, _known_propensity(draw)
    with warnings.catch_warnings(action="ignore"):
        y = y - cross_val_predict(LassoCV(alphas=np.geomspace(1e-3, 1, 25) * y.std()), x, y)
        model = LogisticRegressionCV(Cs=5, cv=3, scoring="neg_log_loss")
        a = a - (chance or cross_val_predict(model, x, a, method="predict_proba")[:, 1])
        terms = a[:, None] * x
        means, effect = a @ terms / (a @ a), a @ y / (a @ a)
        slopes = LassoCV(fit_intercept=False).fit(terms - np.outer(a, means), y - a * effect).coef_
    return effect + ((new - centre) / scale - means) @ slopes, None


def _econml(name: str, **options: int) -> Callable[[Draw], Benefits]:
    def learn(draw: Draw) -> Benefits:
        from econml import dml

        x, a, y, new = _arrays(draw)
        model = getattr(dml, name)(discrete_treatment=True, random_state=0, **options)
        with warnings.catch_warnings(action="ignore"):
            low, high = model.fit(y, a, X=x).effect_interval(new)
        return (low + high) / 2, (high - low) / 2

    return learn


RIVALS: dict[str, Callable[[Draw], Benefits]] = {
    "lasso R-learner": lasso,
    "grf causal forest": causal_forest,
    "EconML CausalForestDML": _econml("CausalForestDML", n_jobs=1),
    "EconML SparseLinearDML": _econml("SparseLinearDML", n_jobs=1),
}
