"""What the posterior says of a group of patients: each arm's mean outcome, and its uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from service.arrays import Array, Index, Mask
from service.estimation.design.arm_matrix import ArmMatrix
from service.estimation.harms.fitted import HarmFit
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
    harms: "Sequence[Outcomes]" = ()

    @cached_property
    def merits(self) -> Array:
        """Net of burdens and harms, and weighted."""
        return self.utility.net(self.expected, [harm.expected for harm in self.harms]) * self.weight

    def take(self, patients: Index) -> "Outcomes":
        weight, expected = self.weight[patients], self.expected[:, patients]
        matrix, harms = self.matrix.take(patients), [harm.take(patients) for harm in self.harms]
        return replace(self, matrix=matrix, weight=weight, expected=expected, harms=harms)

    def weighted(self, weight: Array) -> "Outcomes":
        return replace(self, weight=weight, harms=[harm.weighted(weight) for harm in self.harms])

    def best(self, members: Mask) -> int:
        harms = [harm.means(members) for harm in self.harms]
        return int(self.utility.best(means := self.means(members), means, harms))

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
        usual, factors = self.best(members), np.array(self.utility.factors)
        gaps, errors = np.array([o._gap(members, arms, usual) for o in (self, *self.harms)]).T
        variance = (factors * errors) @ np.array(self.utility.correlation) @ (factors * errors)
        return float(factors @ gaps / np.sqrt(abs(variance) + 1e-300))

    def _gap(self, members: Mask, arms: Index, usual: int) -> tuple[float, float]:
        """`contrast` in this outcome's own units, and its standard deviation."""
        gap, slope = 0.0, np.zeros(self.matrix.size)
        for arm in set(arms[members].tolist()) - {usual}:
            sent, share = members & (arms == arm), self._shares(members) @ (arms == arm)
            for side, sign in ((sent, share), (members & ~sent, -share)):
                means, slopes = self.means(side), self.slopes(side)
                gap += sign * (means[arm] - means[usual])
                slope += sign * (slopes[arm] - slopes[usual])
        return gap, float(np.sqrt(abs(slope @ self.covariance @ slope)))

    def _shares(self, members: Mask) -> Array:
        shares: Array = members * self.weight / (self.weight @ members)
        return shares


def harm_outcomes(harm: HarmFit) -> Outcomes:
    patients, spec = harm.patients, harm.spec
    weight = patients.trial.weight[patients.rows]
    moments = harm.expected, harm.covariance
    return Outcomes(patients.matrix, weight, *moments, spec.link_function, Utility(spec.sign))
