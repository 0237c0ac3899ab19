"""Average a rare harm's regression over the variables and shapes that may stand out.

Every line adds a little to the baseline and to the blips, and a few terms may add more. Unlike the
main outcome's, the baseline is averaged too: it is most of what tells who will be harmed.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import block_diag
from scipy.special import softmax

from service import tuned
from service.arrays import Array
from service.estimation.averaging.mixture import (
    Components,
    Likelihood,
    exchangeable,
    joined,
    mix,
    update,
)
from service.estimation.averaging.subsets import Slab, average_beside
from service.estimation.design.arm_matrix import ArmMatrix
from service.estimation.design.design import Design
from service.estimation.equations.equation import Equation
from service.estimation.harms.fitted import line_shares
from service.rule.terms import Term

# The variance of an intercept, which leaves it free.
_FREE = 1e4
# The likelihood is near enough to normal within this change in any patient's η.
_REACH, _MOST_STEPS = 1.0, 8


@dataclass(frozen=True)
class RarePrior:
    spikes: Array
    """Equally likely covariances of θ, for what all the lines add."""
    slabs: list[Slab]
    variables: list[list[str]]
    """Of each slab."""

    @classmethod
    def of(
        cls, design: Design, matrix: ArmMatrix, ranked: list[str], shapes: dict[Term, float]
    ) -> "RarePrior":
        """`ranked` has the variables, the likeliest first. `shapes` has their log priors."""
        arms, lines = exchangeable(matrix.n_arms), line_shares(design)
        baseline, blip = np.diag(lines[0]), np.kron(arms, np.diag(lines[1]))
        spikes = np.array(
            [block_diag(a * baseline, b * blip) for a, b in product(*tuned.RARE_SPIKES)]
        )
        spikes[:, matrix.intercepts, matrix.intercepts] = _FREE

        of_line = math.log(tuned.RARE_SHARES["line"] / max(len(ranked), 1))
        offered = [
            ([c for b in design.blocks if b.variable == name for c in b.columns], [name], of_line)
            for name in ranked[: tuned.RARE_SEARCHED]
        ]
        offered += [
            ([c], t.variables, shapes[t]) for c, t in zip(design.shapes, shapes, strict=True)
        ]
        slabs, variables = [], []
        for columns, names, log_prior in offered:
            places = np.flatnonzero(np.isin(matrix.blip, columns))
            in_blips = np.add.outer(matrix.intercepts[1:], places).ravel()
            for index, among in ((np.array(columns), np.eye(1)), (in_blips, arms)):
                if width := len(index) // len(among):
                    shape = np.asarray(np.kron(among, np.eye(width) / width), float)
                    slabs.append(Slab(index, shape, log_prior - math.log(2)))
                    variables.append(names)
        # `average_beside` takes each slab's chance as a multiple of an equal share.
        slabs = [Slab(s.index, s.shape, s.log_odds + math.log(len(slabs))) for s in slabs]
        return cls(spikes, slabs, variables)

    def posterior(self, likelihood: Likelihood) -> tuple[Components, dict[str, float]]:
        """The moments, and how many of each variable's terms are expected to stand out."""
        dense, sizes = update(likelihood, self.spikes), np.array(tuned.RARE_SIZES)
        if not self.slabs:
            return mix(dense.log_weight, dense.mean, dense.covariance), {}
        odds = (1 - tuned.RARE_NONE_STANDS_OUT) / tuned.RARE_NONE_STANDS_OUT
        shares = np.full(len(sizes), odds / len(sizes))
        few, chances = average_beside(likelihood, dense, self.slabs, len(self.slabs), sizes, shares)
        both = joined(dense, few)
        chances *= softmax(both.log_weight)[len(self.spikes) :].sum()
        included: dict[str, float] = {}
        for names, chance in zip(self.variables, chances.tolist(), strict=True):
            included |= {name: included.get(name, 0.0) + chance for name in names}
        return mix(both.log_weight, both.mean, both.covariance), included


def average_rare(
    equation: Equation, theta: Array, dispersion: float, prior: RarePrior
) -> tuple[Array, Array, dict[str, float]]:
    """The posterior's mean and covariance, and how surely each variable stands out.

    The likelihood is taken as normal, first about `theta`. With few events that overstates what a
    far point would gain, so the point is moved by short steps until the mean lies near it.
    """
    matrix = equation.matrix
    for _ in range(_MOST_STEPS):
        state, slopes = equation.at(theta), theta.copy()
        slopes[matrix.intercepts] = 0
        information = state.gram / dispersion
        vector = information @ slopes + state.score / dispersion
        found, included = prior.posterior(Likelihood(information, vector))
        step = found.mean - slopes
        far = float(np.abs(matrix.own(matrix.coefficients(step) @ matrix.x)).max()) / _REACH
        theta = theta + step / max(far, 1)
        if far <= 1:
            break
    return theta, found.covariance, included
