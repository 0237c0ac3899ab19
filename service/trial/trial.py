"""A trial: the checked columns that a spec names. A fit takes a trial and a sample of its rows."""

import hashlib
from dataclasses import dataclass

import numpy as np

from service.arrays import Array, Index
from service.spec import Spec, StageSpec
from service.tables.columns import Column, NumberColumn
from service.trial.arms import Arms


@dataclass(frozen=True)
class TrialStage:
    """One stage's columns."""

    spec: StageSpec
    arms: Arms
    covariates: list[Column]
    propensity: list[Column] | Array
    """The columns to fit it on, or its known value, arms by rows."""


@dataclass(frozen=True)
class Sample:
    """Rows of the table, which may repeat."""

    rows: Index
    cluster: Index | None
    """Each row's cluster, numbered from 0 with no gaps."""

    @classmethod
    def of(cls, rows: Index, cluster: Index | None) -> "Sample":
        return cls(rows, None if cluster is None else np.unique(cluster, return_inverse=True)[1])

    def take(self, positions: Index) -> "Sample":
        cluster = None if self.cluster is None else self.cluster[positions]
        return Sample.of(self.rows[positions], cluster)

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
    exposure: Array
    weight: Array
    decisions: list[TrialStage]
    sample: Sample
    """The usable rows."""

    def digest(self) -> str:
        """SHA-256 of the values used."""
        rows, digest = self.sample.rows, hashlib.sha256()
        whole = len(rows) == len(self.y)

        def add(values: Array | Index) -> None:
            used = np.add(values if whole else values[rows], 0.0)  # as floats, and −0 as 0
            used[np.isnan(used)] = np.inf  # NaN has many bit patterns
            digest.update(used.data)

        for values in (self.y, self.exposure, self.weight):
            add(values)
        if self.sample.cluster is not None:
            digest.update(self.sample.cluster.astype(float).data)
        for decision in self.decisions:
            add(decision.arms.given)
            columns = {column.name: column for column in decision.covariates}
            if isinstance(decision.propensity, list):
                columns |= {column.name: column for column in decision.propensity}
            else:
                add(decision.propensity[-1])
            for column in columns.values():
                add(
                    column.values
                    if isinstance(column, NumberColumn)
                    else column.codes.astype(float)
                )
        return digest.hexdigest()
