"""One stage, fitted on one sample: its patients, their nuisances, and the method's result."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from service.arrays import Array, Index
from service.design.patients import Patients
from service.equations import weights
from service.equations.equation import Equation
from service.equations.influence import Inputs
from service.equations.sandwich import Clustering
from service.estimators.methods import METHODS
from service.estimators.result import BlipFit, Problem
from service.nuisance.protocol import Nuisances
from service.selection.path import Search
from service.selection.penalties import PENALTIES
from service.selection.units import Units
from service.spec import Spec


@dataclass(frozen=True)
class Future:
    """A sample's outcomes had every later treatment been the best, and their uncertainty."""

    y: Array
    slopes: Array
    """∂y/∂(later blip coefficients), coefficients by patients."""
    influence: Array
    """Of each cluster on those coefficients, coefficients by clusters."""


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
    def close_second(self) -> tuple[int, int] | None:
        """The best arm and the next, if the rule does not tailor and cannot tell them apart."""
        if self.result.tailoring:
            return None
        entries, errors = self.result.blip_entries, self.result.errors
        blips = np.append(0, self.result.blips)
        best, second = np.argsort(-self.spec.sign * blips, kind="stable")[:2].tolist()
        contrast = (np.eye(len(blips))[best] - np.eye(len(blips))[second])[1:]
        variance = contrast @ errors.covariance[entries, entries] @ contrast
        clear = (blips[best] - blips[second]) ** 2 > errors.critical_value**2 * variance
        return None if clear else (best, second)

    def best_arm(self, eta: Array) -> Index:
        """From η, arms by patients. A tie goes to the control."""
        best: Index = (self.spec.sign * eta).argmax(axis=0)
        return best


def pose(patients: Patients, nuisances: Nuisances, future: Future) -> Problem:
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
        spec,
        Search(equation, units, penalty, exhaustive=spec.tuning == "cv"),
        Inputs(nuisances.estimated, future.slopes[:, positions]),
        Clustering(
            cluster=alone if patients.cluster is None else patients.cluster,
            n_clusters=future.influence.shape[1],
            clustered=patients.cluster is not None,
            later=future.influence,
        ),
    )
