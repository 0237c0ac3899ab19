"""What the posterior says of a group of patients: each arm's mean outcome, and its uncertainty."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from service.arrays import Array, Index, Mask
from service.estimation.design.arm_matrix import ArmMatrix
from service.rule.decide import Utility
from service.rule.links import Link


@dataclass(frozen=True)
class Outcomes:
    """Each patient's expected outcomes, under a normal posterior of θ = (β, ψ_1, …, ψ_{K−1})."""

    matrix: ArmMatrix
    weight: Array
    expected: Array
    """Arms by patients."""
    covariance: Array
    link: Link
    utility: Utility

    @cached_property
    def merits(self) -> Array:
        """Net of burdens, and weighted."""
        return self.utility.net(self.expected) * self.weight

    def take(self, patients: Index) -> "Outcomes":
        weight, expected = self.weight[patients], self.expected[:, patients]
        return replace(self, matrix=self.matrix.take(patients), weight=weight, expected=expected)

    def best(self, members: Mask) -> int:
        return int(self.utility.best(means := self.means(members), means))

    def means(self, members: Mask) -> Array:
        means: Array = self.expected @ self._shares(members)
        return means

    def slopes(self, members: Mask) -> Array:
        """∂`means`/∂θ, arms by θ."""
        matrix = self.matrix
        by_term = (self.link.slope(self.expected) * self._shares(members)) @ matrix.x.T
        slopes = np.zeros((matrix.n_arms, matrix.size))
        slopes[:, matrix.parts[0]] = by_term
        for arm in range(1, matrix.n_arms):
            slopes[arm, matrix.parts[arm]] = by_term[arm, matrix.blip]
        return slopes

    def contrast(self, members: Mask, arms: Index) -> float:
        """In deviations, how much more an arm gains in those sent to it than in the other members.

        The gain is over the members' best single arm. With several arms, each counts by its share.
        """
        usual, gap, slope = self.best(members), 0.0, np.zeros(self.matrix.size)
        for arm in set(arms[members].tolist()) - {usual}:
            sent, share = members & (arms == arm), self._shares(members) @ (arms == arm)
            for side, sign in ((sent, share), (members & ~sent, -share)):
                means, slopes = self.means(side), self.slopes(side)
                gap += sign * self.utility.sign * (means[arm] - means[usual])
                slope += sign * (slopes[arm] - slopes[usual])
        return float(gap / np.sqrt(abs(slope @ self.covariance @ slope) + 1e-300))

    def _shares(self, members: Mask) -> Array:
        shares: Array = members * self.weight / (self.weight @ members)
        return shares
