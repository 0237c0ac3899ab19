"""A trial: the checked columns that a spec names. A fit takes a trial and a sample of its rows."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from service.arrays import Array, Index
from service.spec import Spec, StageSpec
from service.tables.columns import CategoryColumn, Column, NumberColumn
from service.trial.arms import Arms
from service.trial.grades import Grades
from service.trial.losses import DropoutFit, Incomplete
from service.trial.studies import StudyColumn

Learners = Mapping[str, Any]
"""scikit-learn estimators, by the nuisance that they are to learn."""


@dataclass(frozen=True)
class TrialStage:
    """One stage's columns."""

    spec: StageSpec
    arms: Arms
    covariates: list[Column]
    propensity: list[Column] | Array
    """The columns to fit it on, or its known value, arms by rows."""
    baseline: Array | None = None
    """A baseline that was learned beforehand, on the link's scale."""


@dataclass(frozen=True)
class Sample:
    """Rows of the table, which may repeat."""

    rows: Index
    cluster: Index | None
    """Each row's cluster, numbered from 0 with no gaps."""
    whole: bool = True
    """False for a fold's training rows or a resample, whose nuisances may be rougher."""

    @classmethod
    def of(cls, rows: Index, cluster: Index | None) -> "Sample":
        return cls(rows, None if cluster is None else np.unique(cluster, return_inverse=True)[1])

    def take(self, positions: Index) -> "Sample":
        cluster = None if self.cluster is None else self.cluster[positions]
        return replace(Sample.of(self.rows[positions], cluster), whole=False)

    @property
    def n_clusters(self) -> int:
        """Without clusters, each patient is one."""
        return len(self.rows) if self.cluster is None else int(self.cluster.max()) + 1


@dataclass(frozen=True)
class Trial:
    """Every array has an entry for each row of the table, usable or not."""

    spec: Spec
    """With every default filled in."""
    y: Array
    """Where outcomes are `incomplete` or ranked, `derive_outcomes` makes this their stand-in."""
    exposure: Array
    weight: Array
    decisions: list[TrialStage]
    sample: Sample
    """The usable rows."""
    incomplete: Incomplete | None = None
    """For survival, and with `dropout`."""
    dropout_fit: DropoutFit | None = None
    learners: Learners = field(default_factory=dict)
    weight_before_entry: Array | None = None
    """With delayed entry, `complete_outcomes` moves the file's weights here. `weight` then also
    makes up for the patients who had an event before they could enter."""
    grades: Grades | None = None
    studies: StudyColumn | None = None
    """If there are two or more."""
    study_level: CategoryColumn | None = None
    """The study as a covariate, for the models of gaps and of levels."""
    harms: "list[Trial]" = field(default_factory=list)
    """Each of the spec's harms as the outcome. Read them through `of_harms`."""

    @property
    def has_stand_ins(self) -> bool:
        """Whether `y` comes from models of the covariates."""
        return self.incomplete is not None or self.spec.outcome_family.ranked

    @property
    def recorded_y(self) -> Array:
        """`y` before any stand-in. NaN where it is not known."""
        return self.grades.score if self.grades else (self.incomplete or self).y

    @property
    def of_harms(self) -> "list[Trial]":
        """On this trial's own sample and covariates, which folds and imputations replace."""
        decisions = [replace(decision, baseline=None) for decision in self.decisions]
        return [replace(harm, decisions=decisions, sample=self.sample) for harm in self.harms]

    @property
    def any_stand_ins(self) -> bool:
        return any(each.has_stand_ins for each in (self, *self.harms))

    @property
    def ranks(self) -> bool:
        """Whether the outcome or a harm goes by the order of its levels alone."""
        return any(each.spec.outcome_family.ranked for each in (self, *self.harms))

    def with_linear_nuisances(self) -> "Trial":
        spec = self.spec.model_copy(update={"nuisance": "linear"})
        return replace(self, spec=spec, harms=[h.with_linear_nuisances() for h in self.harms])

    @property
    def given_weight(self) -> Array:
        return self.weight if self.weight_before_entry is None else self.weight_before_entry

    def recorded(self, rows: Index) -> Array:
        """The outcomes that are known among these rows, as they were recorded."""
        if not self.has_stand_ins:
            return self.y[rows]
        y = self.recorded_y[rows]
        return y[~np.isnan(y)]

    def digest(self) -> str:
        """SHA-256 of the values used."""
        rows, digest = self.sample.rows, hashlib.sha256()
        whole = len(rows) == len(self.y)

        def add(values: Array | Index) -> None:
            used = np.add(values if whole else values[rows], 0.0)  # as floats, and −0 as 0
            used[np.isnan(used)] = np.inf  # NaN has many bit patterns
            digest.update(used.data)

        def add_column(column: Column) -> None:
            add(column.values if isinstance(column, NumberColumn) else column.codes.astype(float))

        outcomes = [self.y, self.exposure]
        if self.incomplete:  # as recorded, so that completing them changes nothing
            lost = np.isnan(self.incomplete.y)
            outcomes = [*self.incomplete.records, np.where(lost, np.nan, self.exposure)]
        for values in (*outcomes, self.given_weight):
            add(values)
        for column in self.incomplete.covariates if self.incomplete else []:
            add_column(column)
        if self.sample.cluster is not None:
            digest.update(self.sample.cluster.astype(float).data)
        if self.studies:
            add(self.studies.codes)
        for decision in self.decisions:
            add(decision.arms.given)
            columns = {column.name: column for column in decision.covariates}
            if isinstance(decision.propensity, list):
                columns |= {column.name: column for column in decision.propensity}
            else:
                add(decision.propensity[-1])
            for column in columns.values():
                add_column(column)
        for harm in self.of_harms:
            digest.update(harm.digest().encode())
        return digest.hexdigest()
