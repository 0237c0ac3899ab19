"""Trials whose effects vary weakly or not at all, as real ones do."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from service.arrays import Array
from service.example.simulation import Cell, nonlinear_part, true_blip

COVARIATES = 12
NAMES = [f"x{j}" for j in range(1, COVARIATES + 1)]
NEW_PATIENTS = 1500

BASELINE = np.array([0.5, 0, -0.4, 0, 0.3, 0, 0, 0.2, 0, 0, -0.2, 0])
_SIGNS = np.array([1, -1, 1, 1, -1, -1, 1, -1, 1, 1, -1, 1])
BLIPS: dict[str, Callable[[Array], Array]] = {
    "constant": lambda x: np.full(x.shape[1], 0.3),
    "one strong": lambda x: 0.2 + 0.8 * x[1],
    "one weak": lambda x: 0.1 + 0.3 * x[1],
    "three weak": lambda x: 0.1 + 0.25 * (x[0] - x[3] + x[6]),
    "twelve tiny": lambda x: 0.1 + 0.12 * _SIGNS @ x,
    "by risk": lambda x: 0.1 - 0.5 * BASELINE @ x,
    "step": lambda x: -0.3 + 0.9 * (x[1] > 0.25),
}
"""On the logit scale. Counts take 0.6 of it, and continuous outcomes 0.5 standard deviations."""
_SCALES = {"binary": 1.0, "count": 0.6, "continuous": 0.5}


@dataclass(frozen=True)
class Draw:
    trial: pd.DataFrame
    spec: dict[str, Any]
    patients: pd.DataFrame
    """New ones, with every covariate."""
    blip: Array
    benefit: Array


@dataclass(frozen=True)
class WeakDesign:
    family: str
    blip: str
    n: int
    confounded: bool = False

    def draw(self, random: np.random.Generator) -> Draw:
        x, new = covariates(self.n, random), covariates(NEW_PATIENTS, random)
        a = random.random(self.n) < (expit(0.6 * x[0] - 0.5 * x[2]) if self.confounded else 0.5)
        mean = self._means(x)[a.astype(int), np.arange(self.n)]
        if self.family == "binary":
            y = (random.random(self.n) < mean).astype(float)
        elif self.family == "count":
            y = random.poisson(mean * random.gamma(2, 1 / 2, self.n)).astype(float)
        else:
            y = random.normal(mean)
        spec = {"outcome": "y", "treatment": "a", "family": self.family, "better": "higher"}
        known = {} if self.confounded else {"propensity": {"probability": 0.5}}
        control, treated = self._means(new)
        return Draw(
            trial=pd.DataFrame(x.T, columns=NAMES).assign(a=a.astype(int), y=y),
            spec=spec | known | {"covariates": NAMES, "validation_folds": 0},
            patients=pd.DataFrame(new.T, columns=NAMES),
            blip=_SCALES[self.family] * BLIPS[self.blip](new),
            benefit=treated - control,
        )

    def _means(self, x: Array) -> Array:
        """The baseline has a curve that the fit is not told of."""
        baseline = BASELINE @ x + 0.1 * (x[4] ** 2 - 1)
        eta: Array = _SCALES[self.family] * np.array([baseline, baseline + BLIPS[self.blip](x)])
        if self.family == "continuous":
            return eta
        means: Array = expit(eta - 0.7) if self.family == "binary" else np.exp(eta + 0.5)
        return means


@dataclass(frozen=True)
class PaperDesign:
    """For contrast: one very strong variable, where caution can only cost."""

    cell: Cell

    def draw(self, random: np.random.Generator) -> Draw:
        cell = self.cell
        trial, new = cell.draw(random), cell.covariates(NEW_PATIENTS, random)
        control, treated = cell.means(new)
        patients = pd.DataFrame(new.T, columns=cell.names).assign(d=nonlinear_part(new))
        return Draw(trial, cell.spec(), patients, true_blip(new), treated - control)


def covariates(n: int, random: np.random.Generator) -> Array:
    """Neighbours correlate by 0.4. Every fourth is cut to two values, and one is skewed."""
    places = np.arange(COVARIATES)
    root = np.linalg.cholesky(0.4 ** np.abs(np.subtract.outer(places, places)))
    x = root @ random.normal(size=(COVARIATES, n))
    x[3::4] = np.sign(x[3::4])
    x[9] = (np.exp(x[9] / 2) - 1.133) / 0.604
    return x


def designs(sizes: list[int]) -> list[WeakDesign]:
    cases = product((False, True), _SCALES, BLIPS, sizes)
    return [WeakDesign(family, blip, n, confounded) for confounded, family, blip, n in cases]
