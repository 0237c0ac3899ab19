"""The paper's scenario 1 for each kind of outcome, with any linear blip."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit

from service import Model, fit
from service.arrays import Array
from service.example.simulation import Cell, nonlinear_part, recommends_treatment

OUTCOMES = ("count", "overdispersed count", "binary", "continuous")


@dataclass(frozen=True)
class Design:
    outcome: str
    n: int
    blip: tuple[float, float] = (1, -2)

    @property
    def cell(self) -> Cell:
        return Cell("binary" if self.outcome == "binary" else "count", 1, self.n)

    def means(self, x: Array) -> Array:
        baseline = x[0] - 0.2 * x[1] - nonlinear_part(x)
        eta = np.array([baseline, baseline + self.blip[0] + self.blip[1] * x[0]])
        means: Array = {"binary": expit, "continuous": np.array}.get(self.outcome, np.exp)(eta)
        return means

    def fit(self, random: np.random.Generator, folds: int = 5) -> Model:
        cell, n = self.cell, self.n
        x = cell.covariates(n, random)
        control, treated = self.means(x)
        binary = self.outcome == "binary"
        chance = control / (1 + control - treated) if binary else expit(-0.2 + x[0] + x[1])
        a = random.random(n) < chance
        mean = np.where(a, treated, control)
        if binary:
            y = (random.random(n) < mean).astype(float)
        elif self.outcome == "continuous":
            y = random.normal(mean)
        else:
            frailty = 1 if self.outcome == "count" else random.gamma(2, 1 / 2, n)
            y = random.poisson(mean * frailty).astype(float)
        trial = dict(zip(cell.names, x, strict=True)) | {"d": nonlinear_part(x), "a": a, "y": y}
        spec = cell.spec() | {"family": self.outcome.split()[-1], "validation_folds": folds}
        return fit(pd.DataFrame(trial), spec)


@cache
def _population() -> Array:
    return Cell("count", 1, 0).covariates(400_000, np.random.default_rng(1))


@cache
def _population_means(design: Design) -> Array:
    return design.means(_population())


def true_value(design: Design, model: Model) -> float:
    treats = recommends_treatment(model, design.cell, _population())
    control, treated = _population_means(design)
    return float(np.where(treats, treated, control).mean())
