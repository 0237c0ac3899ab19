"""The ways in which an effect might vary: the prior's components, each with its posterior."""

import math
from dataclasses import dataclass, replace

import numpy as np

from service import tuned
from service.arrays import Array, square
from service.estimation.averaging.mixture import Components, Likelihood, exchangeable, update
from service.estimation.averaging.subsets import Slab, average_beside
from service.estimation.averaging.summary import Coordinates, LikelihoodSummary


@dataclass(frozen=True)
class Sets:
    """Components in which a few lines and shapes stand out. Each one's chance is given that."""

    components: Components
    lines: dict[str, float]
    shapes: Array


class Ways:
    """`likelihood` is of the blip alone. A component's weight is its share times its evidence."""

    def __init__(self, summary: LikelihoodSummary, likelihood: Likelihood, prior: tuned.Prior):
        self.summary, self.likelihood, self.prior = summary, likelihood, prior
        coordinates, scale = summary.coordinates, summary.scale
        self._arms = arms = exchangeable(len(coordinates.arms))
        shares, self.slabs = _slabs(coordinates, arms)
        self.is_shape = np.isin(np.arange(len(shares)), list(coordinates.shapes))
        kept = (shares == 0) & ~self.is_shape
        self.always = np.kron(arms, np.diag(kept * scale.max_coefficient**2))
        """The prior covariance of the terms that are in every blip."""
        self.each = np.kron(arms, np.diag(shares / max(len(self.slabs), 1)))
        """That of a variance of 1 which the candidates' lines share."""

        slopes = np.diag(likelihood.information).reshape(len(arms), -1)[:, 1:]
        self.typical = max(float(np.median(slopes)), 1e-300)
        """The information on one slope."""
        self.detectable = tuned.DETECTABLE_ERRORS / math.sqrt(self.typical)
        self._unit = max(scale.unit, min(prior.stretch * self.detectable, scale.max_coefficient))
        self._sizes = np.append(self._unit * np.array(prior.sizes), scale.max_coefficient)

        # Shapes come on top of the lines' share, so the odds among linear effects stay as they are.
        few = prior.few_variables / (tuned.SHAPE_SHARES["line"] if coordinates.shapes else 1)
        self.varying_share = 1 - prior.constant + few - prior.few_variables
        floors = self._unit * np.array(prior.spike_sds)
        self.floors = self._dense(floors, few * np.array(prior.spike_shares))
        """The blips that are nearly constant, beside which a few terms stand out."""
        self._searched = _likeliest(likelihood, self.floors, self.slabs, self._sizes[1])

    def alike(self) -> Components:
        """The constant effect, and then those that vary a little with every variable."""
        shares = self.prior.all_a_little * np.array(self.prior.size_shares)
        return self._dense(np.append(0, self._sizes), np.append(self.prior.constant, shares))

    def by_risk(self, slopes: Array) -> Components:
        """Effects that follow the baseline with these slopes."""
        way = slopes / (np.sqrt(slopes @ self.summary.moments @ slopes) or 1)
        sizes = self._unit * np.array(self.prior.risk_sizes)
        along = sizes[:, None, None] ** 2 * np.kron(self._arms, np.outer(way, way))
        return self._dense(self.prior.risk_spike * sizes, self.prior.by_risk / len(sizes), along)

    def sets(self, beside: Components) -> Sets:
        coordinates, among = self.summary.coordinates, [self.slabs[n] for n in self._searched]
        if coordinates.shapes:
            among = _beside_shapes(among, coordinates, self._arms)
        count, shares = len(self.slabs) + len(coordinates.shapes), np.array(self.prior.size_shares)
        found, chances = average_beside(self.likelihood, beside, among, count, self._sizes, shares)
        lines = dict(zip(self._searched, chances.tolist(), strict=False))
        return Sets(found, lines, chances[len(lines) :])

    def _dense(self, sizes: Array, shares: Array | float, more: Array | float = 0.0) -> Components:
        priors = self.always + sizes[:, None, None] ** 2 * self.each + more
        return update(self.likelihood, priors).weighted(np.log(shares))


def _slabs(coordinates: Coordinates, arms: Array) -> tuple[Array, dict[str, Slab]]:
    """Each term's share of its candidate's variance (half for a spline's line), or else 0."""
    shares, slabs = np.zeros(len(coordinates.blip)), {}
    for name, blocks in coordinates.candidates.items():
        for block in blocks:
            shares[block] = 1 / len(blocks) / len(block)
        places = np.concatenate(blocks)
        index = (len(shares) * np.arange(len(arms))[:, None] + places).ravel()
        shape = arms[:, None, :, None] * np.diag(shares[places])[:, None]  # `kron`, but quick
        slabs[name] = Slab(index, shape.reshape(len(index), -1))
    return shares, slabs


def _beside_shapes(lines: list[Slab], coordinates: Coordinates, arms: Array) -> list[Slab]:
    """The lines and then the shapes, each with its own prior chance."""
    count, shapes = len(coordinates.candidates), coordinates.shapes
    alike, starts = -math.log(count + len(shapes)), len(coordinates.blip) * np.arange(len(arms))
    of_line = math.log(tuned.SHAPE_SHARES["line"] / max(count, 1))
    return [
        *(replace(slab, log_odds=of_line - alike) for slab in lines),
        *(Slab(starts + at, arms, shape.log_prior - alike) for at, shape in shapes.items()),
    ]


def _likeliest(
    likelihood: Likelihood, spikes: Components, slabs: dict[str, Slab], size: float
) -> list[str]:
    """The variables to search among, by what each adds to a blip that is nearly constant."""
    if sum(len(slab.index) for slab in slabs.values()) <= tuned.SEARCHED_TERMS:
        return list(slabs)
    information = likelihood.information
    vector = likelihood.information_vector - information @ spikes.mean[0]
    information = information - information @ spikes.covariance[0] @ information

    def evidence(name: str) -> float:
        own = Likelihood(square(information, slabs[name].index), vector[slabs[name].index])
        return float(update(own, size**2 * slabs[name].shape).log_weight)

    ranked = sorted(slabs, key=evidence, reverse=True)
    terms = np.cumsum([len(slabs[name].index) for name in ranked])
    return ranked[: max(int((terms <= tuned.SEARCHED_TERMS).sum()), 5)]
