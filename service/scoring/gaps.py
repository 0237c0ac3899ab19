"""Fill each patient's own gaps, as a `View` does for the variables that all of them lack."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from service.arrays import Array, Index
from service.scoring.view import View


@dataclass(frozen=True)
class Filled:
    """With K arms, T terms and n patients."""

    terms: Array
    """(T, n), each gap replaced by its linear prediction."""
    variances: Array
    """What the gaps leave unknown of each row of `View.predictors`, by patients."""
    revealed: dict[str, Array]
    """As `View.unknowns`, for each patient (K², n). NaN for one who has the variable."""


def fill_gaps(view: View, terms: Array, wanted: Sequence[str]) -> Filled:
    """`terms` has NaN for a gap. `wanted` are the variables for `Filled.revealed`.

    With Λ the inverse of the terms' covariance and u a patient's gaps, z_u has the covariance
    S = Λ_uu⁻¹ and the mean −S Λ_us z_s. Patients with equally many gaps are solved together.
    """
    gaps, arms, n = np.isnan(terms), view.arms, terms.shape[1]
    z = np.where(gaps, 0, terms - view.centres[:, None])
    variances = np.zeros((len(view.predictors), n))
    revealed = {name: np.full((arms * arms, n), np.nan) for name in wanted}
    counts = gaps.sum(axis=0) * (view.basis.posterior is not None)
    for count in np.unique(counts[counts > 0]):
        rows = np.flatnonzero(counts == count)
        unseen = gaps[:, rows].T.nonzero()[1].reshape(-1, count)
        spread: Any = np.linalg.inv(view.precision[unseen[:, :, None], unseen[:, None]])
        pull = np.take_along_axis(z[:, rows].T @ view.precision, unseen, axis=1)
        z[unseen, rows[:, None]] = -(spread @ pull[..., None])[..., 0]
        slopes = view.predictors.T[unseen]
        across = spread @ slopes
        variances[:, rows] = (slopes * across).sum(axis=1).T
        for name, table in revealed.items():
            lacks, found = _revealed(view.places[name], unseen, spread, across[..., :arms])
            table[:, rows[lacks]] = found.reshape(-1, arms * arms).T
    return Filled(np.where(gaps, z + view.centres[:, None], terms), variances, revealed)


def _revealed(own: list[int], unseen: Index, spread: Array, across: Array) -> tuple[Index, Array]:
    """Who lacks a variable, and for them C' S_vv⁻¹ C, with C its covariance with the arms' η."""
    patient, place = (found.reshape(-1, len(own)) for found in np.isin(unseen, own).nonzero())
    pulls = across[patient, place]
    within = spread[patient[..., None], place[..., None], place[:, None]]
    return patient[:, 0], pulls.mT @ np.linalg.solve(within, pulls)
