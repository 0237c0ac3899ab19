"""A trial with nothing left missing, and the other ways in which its gaps were filled."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service import tuned
from service.arrays import Array, Index, Mask
from service.estimation.design.imputed import FilledLevels, FilledNumbers
from service.estimation.graded.pseudo_outcomes import derive_outcomes
from service.estimation.imputation.chain import Draws, draw_gaps
from service.limits import Limits
from service.running import Progress, silent
from service.tables.columns import Column, NumberColumn
from service.trial.trial import Trial


@dataclass(frozen=True)
class Versions:
    """With no gaps there is one. The versions take turns in the trial's columns, so that whatever
    was fitted on the first can read the others."""

    trial: Trial
    """The first version."""
    cells: dict[str, NDArray[Any]] = field(default_factory=dict)
    """The values or codes of each column with gaps. They are the trial's own, and no table's."""
    draws: Draws = field(default_factory=dict)
    outcomes: list[tuple[Array, Array]] = field(default_factory=list)
    """Each version's `y` and `weight`, since those that make up for loss follow the covariates."""

    harms: list[list[tuple[Array, Array]]] = field(default_factory=list)
    """`outcomes` for each harm."""

    def of_harm(self, at: int) -> "Versions":
        outcomes = self.harms[at] if self.harms else []
        return replace(self, trial=self.trial.of_harms[at], outcomes=outcomes, harms=[])

    def __len__(self) -> int:
        return max(len(self.outcomes), 1)

    @property
    def gappy(self) -> Mask:
        """The rows that were drawn for."""
        found = np.zeros(len(self.trial.y), dtype=bool)
        for rows, _ in self.draws.values():
            found[rows] = True
        return found

    def each(self, most: int | None = None) -> Iterator[Trial]:
        """Show evenly spaced versions in turn, and then the first again. Each lasts a turn."""
        try:
            for version in np.linspace(0, len(self) - 1, min(most or len(self), len(self))):
                self._show(round(version))
                yield self._with_outcomes(round(version))
        finally:
            self._show(0)

    def apart(self, version: int) -> Trial:
        """A version with columns of its own. Its stand-ins are still the first's."""
        copy = replace(_with_own_columns(self.trial), draws=self.draws)
        copy._show(version)
        return copy.trial

    def take_values(self, other: "Versions", rows: Index) -> None:
        """For rows outside this sample: what the other's columns now hold."""
        for name, cells in self.cells.items():
            cells[rows] = other.cells[name][rows]

    def _with_outcomes(self, version: int) -> Trial:
        if not self.outcomes:
            return self.trial
        y, weight = self.outcomes[version]
        harms = [self.of_harm(at)._with_outcomes(version) for at in range(len(self.trial.harms))]
        return replace(self.trial, y=y, weight=weight, harms=harms)

    def _show(self, version: int) -> None:
        for name, (rows, values) in self.draws.items():
            self.cells[name][rows] = values[version]


def complete(
    trial: Trial,
    limits: Limits,
    progress: Progress = silent,
    counts: tuple[int, int] = tuned.VERSIONS,
) -> Versions:
    """Fill the gaps in covariates, and then lost outcomes, from the trial's sample alone.

    The second of `counts` is for lost outcomes, whose models are fitted again in each version.
    """
    columns, rows = _columns(trial), trial.sample.rows
    if not any((column.missing & needed)[rows].any() for column, needed in columns):
        own = _with_own_columns(trial) if not trial.sample.whole else Versions(trial)
        return replace(own, trial=derive_outcomes(own.trial, limits, progress))
    progress(0.0, "Filling the gaps")
    count = counts[trial.any_stand_ins]
    if len(rows) > tuned.MANY_TO_IMPUTE and not trial.any_stand_ins:
        count = -(-count // 2)
    draws = draw_gaps(trial, columns, count)
    found = replace(
        _with_own_columns(trial), draws=draws, outcomes=[(trial.y, trial.weight)] * count
    )
    found._show(0)
    first = derive_outcomes(found.trial, limits, progress)
    others = [first] * count
    if trial.any_stand_ins and count > 1:
        # Only the differences between versions are needed, and linear models tell those well.
        rough = replace(
            found.trial.with_linear_nuisances(), sample=replace(trial.sample, whole=False)
        )
        linear = not trial.ranks and all(t.spec.nuisance == "linear" for t in (trial, *trial.harms))
        others = [
            first if linear and not version else derive_outcomes(rough, limits)
            for version, _ in enumerate(found.each())
        ]
    harms = [_moved(own, [v.harms[at] for v in others]) for at, own in enumerate(first.harms)]
    return replace(found, trial=first, outcomes=_moved(first, others), harms=harms)


def _moved(first: Trial, others: list[Trial]) -> list[tuple[Array, Array]]:
    """The first version's `y` and `weight`, changed as each of the others' are from their first."""
    if not first.has_stand_ins or len(others) == 1:
        return [(first.y, first.weight)] * len(others)
    rate, weight = others[0].y / others[0].exposure, others[0].weight
    return [
        (first.y + (v.y / v.exposure - rate) * first.exposure, first.weight * v.weight / weight)
        for v in others
    ]


def _columns(trial: Trial) -> list[tuple[Column, Mask]]:
    """Every covariate, by name, with the rows that were given an arm at a stage that uses it."""
    found: dict[str, tuple[Column, Mask]] = {}
    for decision in trial.decisions:
        given = decision.arms.given >= 0
        of_arm = decision.propensity if isinstance(decision.propensity, list) else []
        lost = filter(None, (each.incomplete for each in (trial, *trial.harms)))
        of_loss = [column for incomplete in lost for column in incomplete.covariates]
        for column in (*decision.covariates, *of_arm, *of_loss, *filter(None, [trial.study_level])):
            before = found.get(column.name)
            found[column.name] = column, given | before[1] if before else given
    return [found[name] for name in sorted(found)]


def _with_own_columns(trial: Trial) -> Versions:
    """With a copy of each column that has gaps, to be written in."""
    copies: dict[str, Column] = {}
    cells: dict[str, NDArray[Any]] = {}
    for column, _ in _columns(trial):
        if not (gaps := column.missing).any():
            continue
        if isinstance(column, NumberColumn):
            own = cells[column.name] = column.values.copy()
            copies[column.name] = FilledNumbers(column.name, own, gaps=gaps)
        else:
            codes = cells[column.name] = column.codes.copy()
            labels = column.levels, column.boolean
            copies[column.name] = FilledLevels(column.name, codes, *labels, gaps=gaps)

    def swap(columns: list[Column]) -> list[Column]:
        return [copies.get(column.name, column) for column in columns]

    decisions = [
        replace(
            decision,
            covariates=swap(decision.covariates),
            propensity=swap(given) if isinstance(given := decision.propensity, list) else given,
        )
        for decision in trial.decisions
    ]

    def swapped(own: Trial) -> Trial:
        lost = own.incomplete and replace(
            own.incomplete, covariates=swap(own.incomplete.covariates)
        )
        harms = list(map(swapped, own.harms))
        return replace(own, decisions=decisions, incomplete=lost, harms=harms)

    return Versions(swapped(trial), cells)
