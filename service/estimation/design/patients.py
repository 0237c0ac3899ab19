"""The patients that one stage is fitted on, as matrices."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from service.arrays import Array, Index
from service.errors import FitError
from service.estimation.design.arm_matrix import ArmMatrix
from service.estimation.design.build import Roles, build_design
from service.estimation.design.design import Candidate, Design
from service.estimation.design.imputed import Pooled
from service.estimation.design.within import Studies
from service.labels import among
from service.limits import Limits
from service.rule.terms import Term
from service.trial.trial import Sample, Trial, TrialStage


@dataclass(frozen=True)
class Patients:
    """Those of a sample who were randomised at a stage, sorted by arm."""

    trial: Trial
    sample: Sample
    decision: TrialStage
    positions: Index
    """Their places in the sample."""
    rows: Index
    """Their rows in the table."""
    cluster: Index | None
    design: Design
    matrix: ArmMatrix
    y: Array
    """The outcome, had every later treatment been the best."""
    sampling_weight: Array
    """With mean 1."""
    pooled: Pooled | None = None
    """If gaps were filled in several ways, of which `matrix` holds the first."""
    studies: Studies | None = None

    @cached_property
    def within(self) -> ArmMatrix:
        """What an equation is solved on: `matrix`, less the differences between studies."""
        if not self.studies:
            return self.matrix
        return replace(self.matrix, x=self.studies.within(self.design.terms, self.matrix.x))

    @property
    def recorded(self) -> Array:
        """`y`, or where that is a stand-in, the outcomes that are known. For counting events."""
        return self.trial.recorded(self.rows) if self.trial.has_stand_ins else self.y

    def with_shapes(self, shapes: dict[Term, Candidate | None]) -> "Patients":
        """With these further terms. None marks one of the baseline alone."""
        design, x = self.design.with_shapes(shapes, self.rows, self.matrix.x)
        return replace(self, design=design, matrix=replace(self.matrix, x=x, blip=design.blip))


def stage_patients(
    trial: Trial,
    decision: TrialStage,
    sample: Sample,
    y: Array,
    fewest_in_cell: int,
    limits: Limits,
) -> Patients:
    """`y` has an entry for each patient of the sample."""
    spec, n_arms = trial.spec, len(decision.arms.labels)
    given = decision.arms.given[sample.rows]
    positions = np.concatenate([np.flatnonzero(given == arm) for arm in range(n_arms)])
    rows, arm, y = sample.rows[positions], given[positions], y[positions]
    _check_fittable(decision, arm, trial.recorded(rows))
    names = [column.name for column in decision.covariates]
    roles = Roles(
        tailoring=among(names, decision.spec.tailoring or []),
        keep=among(names, spec.keep),
        splines=among(names, spec.splines),
        cuts={name: spec.cuts_of(name) for name in names},
        fewest_in_cell=fewest_in_cell,
        study=trial.studies.codes[rows] if trial.studies else None,
    )
    design, x = build_design(decision.covariates, rows, arm, y, roles, limits)
    return Patients(
        trial=trial,
        sample=sample,
        decision=decision,
        positions=positions,
        rows=rows,
        cluster=None if sample.cluster is None else sample.cluster[positions],
        design=design,
        matrix=ArmMatrix(x, design.blip, arm, n_arms),
        y=y,
        sampling_weight=trial.weight[rows] / trial.weight[rows].mean(),
    )


def _check_fittable(decision: TrialStage, arm: Index, y: Array) -> None:
    """A fold, a resample or a later stage can lack what the whole trial has."""
    treatment = decision.spec.treatment
    if np.bincount(arm, minlength=len(decision.arms.labels)).min() < 2:
        detail = f"An arm of {treatment!r} has too few patients. Merge it with another."
        raise FitError.at(treatment, "arm_too_small", detail)
    if not len(y) or y.min() == y.max():
        detail = (
            f"The outcome never varies among the patients given {treatment!r}, so its arms cannot "
            "be compared. Leave that stage out."
        )
        raise FitError.at(treatment, "constant_outcome", detail)
