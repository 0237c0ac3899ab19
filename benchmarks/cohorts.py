"""Cohorts for a stored rule to be judged on, and the truth about them."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from service import Model, fit
from service.arrays import Array, Index
from service.scoring import Scorer

NAMES = ["x1", "x2", "x3", "x4", "x5"]
HORIZON = 1.0
_CLUSTER_SIZE = 20
_POPULATION = 500_000


@dataclass(frozen=True)
class Cohort:
    family: str
    n: int
    assignment: str = "confounded"
    """Or "randomised", or "follows the rule", in which 4 in 5 get the arm that is best."""
    wrong: str = ""
    """The model, "outcome" or "propensity", that lacks a term."""
    arms: int = 2
    clustered: bool = False
    useful: bool = True
    """Otherwise the arms are all alike here, although they were not in the trial."""

    @property
    def label(self) -> str:
        notes = [self.assignment, self.wrong and f"{self.wrong} model wrong"]
        notes += [f"{self.arms} arms" * (self.arms > 2), "clustered" * self.clustered]
        return ", ".join(filter(None, notes))

    def eta(self, x: Array, site: Array | float) -> Array:
        baseline = 0.3 * x[0] + 0.5 * x[1] - 0.3 * x[2] + site
        baseline += (self.wrong == "outcome") * (np.abs(x[1]) - 0.8) * 0.6
        blips = np.array([0 * x[0], 0.2 - 0.6 * x[0], 0.5 * x[3]])[: self.arms]
        eta: Array = baseline + self.useful * blips
        return eta

    def means(self, eta: Array) -> Array:
        links = {"binary": expit, "count": np.exp, "survival": lambda e: -np.expm1(-np.exp(e - 1))}
        means: Array = links.get(self.family, np.array)(eta)
        return means

    def chances(self, x: Array) -> Array:
        if self.assignment == "follows the rule":
            return np.where(x[0] < 1 / 3, [[0.2], [0.8]], [[0.8], [0.2]])
        lean = 0.3 * x[0] + 0.6 * x[1] + (self.wrong == "propensity") * (np.abs(x[2]) - 0.8)
        slopes = np.linspace(0, 1, self.arms) * (self.assignment == "confounded")
        chances: Array = softmax(np.outer(slopes, lean), axis=0)
        return chances

    def draw(self, random: np.random.Generator) -> pd.DataFrame:
        n, x = self.n, random.normal(size=(len(NAMES), self.n))
        site = np.arange(n) // _CLUSTER_SIZE
        arm = (random.random(n) > self.chances(x).cumsum(axis=0)).sum(axis=0)
        eta = self.eta(x, self.clustered * random.normal(0, 0.5, n)[site])[arm, np.arange(n)]
        columns = dict(zip(NAMES, x, strict=True)) | {"a": arm, "site": site}
        if self.family == "survival":
            time, lost = random.exponential([np.exp(1 - eta), 3 * np.exp(-0.5 * x[1])])
            return pd.DataFrame(columns | {"y": np.minimum(time, lost), "died": 1 * (time <= lost)})
        if self.family == "count":
            y = random.poisson(np.exp(eta) * random.gamma(2, 1 / 2, n))
        elif self.family == "binary":
            y = 1 * (random.random(n) < expit(eta))
        else:
            y = random.normal(eta)
        return pd.DataFrame(columns | {"y": y})

    def spec(self) -> dict[str, Any]:
        spec: dict[str, Any] = {"outcome": "y", "treatment": "a", "covariates": NAMES}
        spec |= {"status": "died", "horizon": HORIZON} if self.family == "survival" else {}
        spec |= {"cluster": "site"} if self.clustered else {}
        return spec | {"family": self.family, "better": "higher", "validation_folds": 0}


@cache
def stored_rule(cohort: Cohort) -> Model:
    """From a randomised trial of 3,000 in which the effect does vary."""
    trial = replace(cohort, n=3000, assignment="randomised", useful=True)
    model = fit(trial.draw(np.random.default_rng(0)), trial.spec())
    assert model.tailoring_variables
    return model


@cache
def truth(cohort: Cohort) -> tuple[float, float]:
    """The stored rule's value, and its gain over the best single arm."""
    random = np.random.default_rng(1)
    x = random.normal(size=(len(NAMES), _POPULATION))
    means = cohort.means(cohort.eta(x, cohort.clustered * random.normal(0, 0.5, _POPULATION)))
    value = means[_recommended(stored_rule(cohort), x), np.arange(_POPULATION)].mean()
    return float(value), float(value - means.mean(axis=1).max())


def _recommended(model: Model, x: Array) -> Index:
    scorer, values = Scorer(model).decision(1), dict(zip(NAMES, x, strict=True))
    return scorer.columns(values, x.shape[1]).recommended
