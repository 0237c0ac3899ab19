"""One stage, fitted on one sample: its patients, their nuisances, and the method's result."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from service.arrays import Array, Index
from service.estimation.averaging.likelihood import BaselineGivenBlip
from service.estimation.averaging.outcome_model import fit_outcome_model
from service.estimation.design.patients import Patients
from service.estimation.equations import weights
from service.estimation.equations.equation import Equation
from service.estimation.equations.influence import Inputs
from service.estimation.equations.sandwich import Clustering
from service.estimation.estimators.methods import METHODS
from service.estimation.estimators.result import BlipFit, Problem
from service.estimation.nuisance.protocol import Nuisances
from service.estimation.selection.path import Search
from service.estimation.selection.penalties import PENALTIES
from service.estimation.selection.units import Units
from service.estimation.solvers.secant import Guess
from service.spec import Spec
from service.spec.benefit import arm_burdens


@dataclass(frozen=True)
class PseudoOutcome:
    """A sample's outcomes had every later treatment been the best, and their uncertainty."""

    y: Array
    slopes: Array
    """∂y/∂(later blip coefficients), coefficients by patients."""
    influence: Array
    """Of each cluster on those coefficients, coefficients by clusters."""
    covariance: Array
    """Of those coefficients."""

    @classmethod
    def last(cls, y: Array, n_clusters: int) -> "PseudoOutcome":
        return cls(y, np.empty((0, len(y))), np.empty((0, n_clusters)), np.empty((0, 0)))


@dataclass(frozen=True)
class Prediction:
    eta: Array
    """The equation's own β'x + ψ_k'x, arms by patients."""
    expected: Array
    """The outcome model's means for one unit of exposure, arms by patients."""
    best: Index


@dataclass(frozen=True)
class StageFit:
    patients: Patients
    nuisances: Nuisances
    result: BlipFit

    @property
    def spec(self) -> Spec:
        return self.patients.trial.spec

    @property
    def arms(self) -> tuple[str, ...]:
        return self.patients.decision.arms.labels

    @cached_property
    def burdens(self) -> list[float]:
        """Each arm's `min_benefit`."""
        spec, own = self.spec, self.patients.decision
        others = [a for d in self.patients.trial.decisions if d is not own for a in d.arms.labels]
        return arm_burdens(spec.min_benefit, self.arms, spec.outcome_family, others)

    @cached_property
    def outcome_model(self) -> BaselineGivenBlip:
        return fit_outcome_model(self.patients, self.result)

    @cached_property
    def baseline(self) -> Array:
        """The outcome model's coefficients of the design's columns, beside the fitted blip."""
        return self.outcome_model.at(self._all_blips())

    @cached_property
    def blip_belief(self) -> tuple[Array, Array, float]:
        """ψ on all blip columns, selection allowed for: mean, covariance and critical value."""
        result = self.result
        if posterior := result.posterior:
            return posterior.mean, posterior.covariance, posterior.critical_value
        entries = result.blip_entries
        return (
            self._all_blips(),
            result.errors.covariance[entries, entries],
            result.errors.critical_value,
        )

    @cached_property
    def best(self) -> Index:
        """The rule's arm for each of the fitted patients."""
        return self._choose(self.result.eta, self.patients.matrix.x)

    @property
    def tailors(self) -> bool:
        """Whether the rule is more than one arm for all."""
        if self.result.uses_every_value or any(self.burdens):
            return bool(self.best.min() < self.best.max())
        return bool(self.result.tailoring)

    def predict(self, x: Array) -> Prediction:
        """For other patients, given the design's columns by patients."""
        eta = self.result.predictors(x)
        return Prediction(eta, self._expected(eta, x), self._choose(eta, x))

    def within_bounds(self, eta: Array) -> Array:
        """The mean outcome at η."""
        return np.clip(self.spec.link_function.mean(eta), *self.spec.outcome_family.bounds)

    def _all_blips(self) -> Array:
        matrix = self.patients.matrix
        theta = np.zeros(matrix.size)
        theta[self.result.entries(matrix)] = self.result.theta
        return theta[len(matrix.x) :]

    def _expected(self, eta: Array, x: Array) -> Array:
        return self.within_bounds(self.baseline @ x + (eta - eta[0]))

    def _choose(self, eta: Array, x: Array) -> Index:
        """A tie goes to the control."""
        merits = self.spec.sign * eta
        if any(self.burdens):
            merits = self.spec.sign * self._expected(eta, x) - np.array(self.burdens)[:, None]
        best: Index = merits.argmax(axis=0)
        return best


def build_problem(
    patients: Patients, nuisances: Nuisances, future: PseudoOutcome, guess: Guess | None = None
) -> Problem:
    """The equation on all terms, and what a method needs to solve it and find its errors."""
    trial, spec, positions = patients.trial, patients.trial.spec, patients.positions
    link, known = spec.link_function, nuisances.estimated is None
    weighting = weights.balancing(link, known_propensity=known)
    equation = Equation(
        matrix=patients.matrix,
        y=patients.y,
        offset=np.log(trial.exposure[patients.rows]) + nuisances.baseline,
        sampling_weight=patients.sampling_weight,
        propensity=nuisances.balancing,
        link=link,
        weighting=weights.published(link) if METHODS[spec.method].published else weighting,
    )
    units, penalty = Units.of(patients.design.blocks, patients.matrix), PENALTIES[spec.penalty]
    alone = positions if len(trial.decisions) > 1 else None
    return Problem(
        patients,
        Search(equation, units, penalty, exhaustive=spec.tuning == "cv"),
        Inputs(nuisances.estimated, future.slopes[:, positions]),
        Clustering(
            cluster=alone if patients.cluster is None else patients.cluster,
            n_clusters=future.influence.shape[1],
            clustered=patients.cluster is not None,
            later=future.influence,
        ),
        future.covariance,
        guess,
    )
