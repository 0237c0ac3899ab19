"""The simulation design of Bian et al. (2024), with the baseline's misprinted sign corrected."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import expit

from service.arrays import Array

Outcome = Literal["count", "binary"]

TRUE_TAILORING = "x1"
TEST_PATIENTS = 10_000


@dataclass(frozen=True)
class Cell:
    outcome: Outcome
    scenario: int
    """1: the baseline model is wrong. 2: the propensity is wrong."""
    n: int
    p: int = 15

    @property
    def names(self) -> list[str]:
        return [f"x{j}" for j in range(1, self.p + 1)]

    def spec(self) -> dict[str, Any]:
        """`d` is the baseline's nonlinear part; it is given to whichever model is to be right."""
        with_d = [*self.names, "d"]
        fitted = {"covariates": with_d if self.outcome == "binary" else self.names}
        return {
            "outcome": "y",
            "treatment": "a",
            "family": self.outcome,
            "better": "higher",
            "covariates": self.names if self.scenario == 1 else with_d,
            "tailoring": self.names,
            "propensity": fitted if self.scenario == 1 else {"probability": 0.5},
            "validation_folds": 0,
        }

    def covariates(self, n: int, random: np.random.Generator) -> Array:
        return random.normal(0.5, 1, (self.p, n))

    def means(self, x: Array) -> Array:
        """The true mean outcome under each arm."""
        baseline = x[0] - 0.2 * x[1] - nonlinear_part(x)
        eta = np.array([baseline, baseline + true_blip(x)])
        means: Array = np.exp(eta) if self.outcome == "count" else expit(eta)
        return means

    def draw(self, random: np.random.Generator) -> pd.DataFrame:
        x = self.covariates(self.n, random)
        control, treated = self.means(x)
        if self.outcome == "count":
            a = random.random(self.n) < expit(-0.2 + x[0] + x[1])
            y = random.poisson(np.where(a, treated, control))
        else:
            # This propensity makes P(A = 1 | Y = 0, x) the control arm's risk.
            a = random.random(self.n) < control / (1 + control - treated)
            y = (random.random(self.n) < np.where(a, treated, control)).astype(int)
        columns = dict(zip(self.names, x, strict=True))
        return pd.DataFrame(columns | {"d": nonlinear_part(x), "a": a.astype(int), "y": y})


def cells(sizes: Sequence[int], p: int = 15) -> list[Cell]:
    """Both outcomes and both scenarios, at each size."""
    outcomes: tuple[Outcome, ...] = ("count", "binary")
    return [
        Cell(outcome, scenario, n, p) for outcome in outcomes for scenario in (1, 2) for n in sizes
    ]


def nonlinear_part(x: Array) -> Array:
    part: Array = np.exp(-(x[0] ** 2) - x[1] ** 2 + x[2] - x[3])
    return part


def true_blip(x: Array) -> Array:
    blip: Array = 1 - 2 * x[0]
    return blip
