"""The simulation study of Bian et al. (2024), with the baseline's misprinted sign corrected.

Methods are run on the same draws of its design.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import expit

from service.arrays import Array, Mask
from service.errors import FitError
from service.fitting import fit
from service.model import Model

Outcome = Literal["count", "binary"]

TRUE_TAILORING = "x1"
TEST_PATIENTS = 10_000

MEASURES = ("error rate", "value", "false negatives", "false positives")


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


@dataclass(frozen=True)
class Learned:
    treats: Mask
    """For each test patient."""
    tailoring: Sequence[str]
    ridge_start: bool = False


Learner = Callable[[Cell, pd.DataFrame, Array], Learned]
"""From a draw and the test patients' covariates. It raises FitError if it fails."""


def recommends_treatment(model: Model, cell: Cell, patients: Array) -> Mask:
    """For a blip of lines. Scoring the patients in full would take longer than the fit."""
    intercept, *slopes = model.decisions[0].blip_terms
    lines = (term.estimate * patients[cell.names.index(term.term)] for term in slopes)
    return sum(lines, np.full(patients.shape[1], intercept.estimate)) > 0


def _learn(method: str, cell: Cell, draw: pd.DataFrame, patients: Array) -> Learned:
    model = fit(draw, cell.spec() | {"method": method, "shapes": "linear"})
    stage = model.decisions[0]
    treats = recommends_treatment(model, cell, patients)
    return Learned(treats, stage.tailoring_variables, stage.convergence.start == "ridge")


LEARNERS: dict[str, Learner] = {
    method: partial(_learn, method) for method in ("a-learning", "pdr1", "pdr2", "ree", "pdr")
}


@dataclass(frozen=True)
class Summary:
    cell: Cell
    method: str
    means: dict[str, float]
    errors: dict[str, float]
    """The Monte Carlo standard error of each mean."""
    ridge_starts: int
    failed: int
    """Fits that gave no rule. The means leave them out."""


def run_study(
    cells: Sequence[Cell],
    learners: Mapping[str, Learner],
    replicates: int,
    seed: int,
    advance: Callable[[], None],
) -> Iterator[Summary]:
    """On every core. `advance` is called after each draw."""
    with Parallel(n_jobs=-1, return_as="generator") as parallel:
        for cell in cells:
            draws = []
            tasks = (delayed(_replicate)(cell, learners, seed, at) for at in range(replicates))
            for draw in parallel(tasks):
                draws.append(draw)
                advance()
            for method in learners:
                yield _summarise(
                    cell, method, [d[method] for d in draws if method in d], replicates
                )


def _replicate(
    cell: Cell, learners: Mapping[str, Learner], seed: int, number: int
) -> dict[str, list[float]]:
    """The measures, then whether the fit started from ridge. Both scenarios share a draw."""
    random = np.random.default_rng([seed, number, cell.n, cell.p, cell.outcome == "count"])
    draw, patients = cell.draw(random), cell.covariates(TEST_PATIENTS, random)
    control, treated = cell.means(patients)
    results = {}
    for method, learner in learners.items():
        try:
            learned = learner(cell, draw, patients)
        except FitError:
            continue
        found = TRUE_TAILORING in learned.tailoring
        results[method] = [
            float(np.mean(learned.treats != (true_blip(patients) > 0))),
            float(np.where(learned.treats, treated, control).mean()),
            not found,
            (len(learned.tailoring) - found) / (cell.p - 1),
            learned.ridge_start,
        ]
    return results


def _summarise(cell: Cell, method: str, rows: list[list[float]], replicates: int) -> Summary:
    table = pd.DataFrame(rows, columns=[*MEASURES, "ridge"], dtype=float)
    return Summary(
        cell=cell,
        method=method,
        means={measure: float(table[measure].mean()) for measure in MEASURES},
        errors={measure: table[measure].std() / max(len(rows), 1) ** 0.5 for measure in MEASURES},
        ridge_starts=int(table["ridge"].sum()),
        failed=replicates - len(rows),
    )
