"""What is known of one harm, however it was fitted, and how the outcomes' errors go together."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from service.arrays import Array, Index
from service.estimation.design.design import Design
from service.estimation.design.patients import Patients
from service.spec import Spec

if TYPE_CHECKING:
    from service.estimation.estimators.stage import StageFit


@dataclass(frozen=True)
class HarmFit:
    """A normal posterior of θ = (β, ψ_1, …, ψ_{K−1}), on all the columns of its design."""

    patients: Patients
    """In the stage's order, with this harm as their outcome."""
    theta: Array
    covariance: Array
    critical_value: float
    variables: list[str]
    """Those that the size of the harm is known to depend on."""
    source: "StageFit | None" = None
    """Its fit as an outcome, from which a fold's starts. A rare harm has none."""

    @property
    def rare(self) -> bool:
        return self.source is None

    @property
    def spec(self) -> Spec:
        return self.patients.trial.spec

    @cached_property
    def expected(self) -> Array:
        """For one unit of exposure, arms by its own patients."""
        return self._means(self.patients.matrix.x)

    def predict(self, rows: Index) -> Array:
        """`expected` for any rows of the table."""
        return self._means(self.patients.design.matrix(rows))

    def _means(self, x: Array) -> Array:
        eta = self.patients.matrix.coefficients(self.theta) @ x
        return np.clip(self.spec.link_function.mean(eta), *self.spec.outcome_family.bounds)


def line_shares(design: Design) -> tuple[Array, Array]:
    """Equal shares of a variance of 1, for the lines of the baseline and for those of a blip."""
    is_line = np.ones(len(design.center))
    is_line[[0, *design.shapes]] = 0
    baseline, blip = (own / max(own.sum(), 1) for own in (is_line, is_line[design.blip]))
    return baseline, blip


def error_correlation(fitted: Sequence[tuple[Patients, Array]], propensity: Array) -> Array:
    """Between the outcomes' average effects. Each outcome comes with its means, arms by patients.

    A patient moves the effect of arm k by w (1{A = k} − 1{A = 0}) (y − μ) / π_A. Those moves are
    summed within clusters, and the arms are pooled.
    """
    moves = []
    for patients, means in fitted:
        trial, matrix, rows = patients.trial, patients.matrix, patients.rows
        errors = trial.y[rows] - matrix.own(means) * trial.exposure[rows]
        errors *= trial.weight[rows] / matrix.own(propensity) * (np.ptp(trial.y[rows]) > 0)
        by_arm = (matrix.given[1:] - matrix.given[0]) * errors
        if patients.cluster is not None:
            by_arm = np.array([np.bincount(patients.cluster, own) for own in by_arm])
        moves.append(by_arm.ravel() / (np.linalg.norm(by_arm) or 1))
    correlation: Array = np.clip(np.array(moves) @ np.array(moves).T, -1, 1)
    np.fill_diagonal(correlation, 1)
    return correlation
