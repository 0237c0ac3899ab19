"""What unknown terms leave open, when each is replaced by its linear prediction from the rest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from service.arrays import Array, Index


@dataclass(frozen=True)
class Gaps:
    """For n patients who each lack u terms. `slopes` are some predictors' coefficients (R, T)."""

    terms: Index
    """Which terms they lack (n, u)."""
    covariance: Array
    """Of those terms, given the rest (n, u, u)."""

    def variances(self, slopes: Array) -> Array:
        """What stays unknown of each predictor (R, n)."""
        own = slopes.T[self.terms]
        variances: Array = (own * (self.covariance @ own)).sum(axis=1).T
        return variances

    def revealed(self, terms: Sequence[int], slopes: Array) -> Array:
        """The predictors' covariance that these terms would explain (R, R, n): C' S⁻¹ C.

        S is their covariance, and C that with the predictors. It is NaN for one who has them.
        """
        found = np.full((len(self.terms), len(slopes), len(slopes)), np.nan)
        wanted = np.isin(self.terms, terms)
        wanted &= wanted.sum(axis=1, keepdims=True) == len(terms)
        patient, place = (at.reshape(-1, len(terms)) for at in wanted.nonzero())
        across = self.covariance[patient, place] @ slopes.T[self.terms[patient[:, 0]]]
        within = self.covariance[patient[..., None], place[..., None], place[:, None]]
        # The others may determine a term, which then has no variance left.
        within += (1e-9 * np.abs(within) + 1e-300) * np.eye(len(terms))
        found[patient[:, 0]] = across.mT @ np.linalg.solve(within, across)
        return found.T


def fill_gaps(z: Array, precision: Array) -> Iterator[tuple[Index, Gaps]]:
    """Replace each NaN in z, centred terms by patients. Gives those who had equally many.

    With Λ the terms' precision and u a patient's gaps, z_u has the covariance S = Λ_uu⁻¹ and the
    mean −S Λ_us z_s.
    """
    gaps = np.isnan(z)
    z[gaps], counts = 0, gaps.sum(axis=0)
    for count in np.unique(counts[counts > 0]):
        rows = np.flatnonzero(counts == count)
        unseen = gaps[:, rows].T.nonzero()[1].reshape(-1, count)
        covariance = np.asarray(np.linalg.inv(precision[unseen[..., None], unseen[:, None]]), float)
        known = np.take_along_axis(z[:, rows].T @ precision, unseen, axis=1)
        z[unseen, rows[:, None]] = -(covariance @ known[..., None])[..., 0]
        yield rows, Gaps(unseen, covariance)
