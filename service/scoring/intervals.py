"""Comparisons of arms with their intervals, for one patient or for many alike.

The manual's page on intervals derives each one.
"""

from dataclasses import dataclass, field
from typing import Generic

import numpy as np

from service.arrays import Array, Values, exp, least, most
from service.model.evidence import percentile_interval
from service.rule.decide import Estimated, Flag
from service.scoring.stage_arrays import StageArrays

# The largest exponent, in round figures, that a float can take.
_LARGEST_EXPONENT = 700.0
# Figures below this can be squared and subtracted without overflow.
LARGEST_FIGURE = 1e140
# An interval that is wider by exp of this says nothing more.
_MOST_GROWTH = 30.0


@dataclass(slots=True)
class Contrasts(Generic[Values]):
    """What a stage says of some patients. Each list is by arm."""

    stage: StageArrays
    blips: list[Values]
    fitted: list[Values]
    """g(expected outcome), by the rule."""
    averaged: list[Values]
    """The same by the posterior."""
    eta: list[Values]
    """The posterior mean of η."""
    attenuation: list[Values]
    """∂ g(expected outcome) / ∂η. It is below 1 for an odds with unknown terms."""
    given_selection: list[list[Values]]
    """Cov(γ_a, γ_b) of the rule's own estimate."""
    covariance: list[list[Values]]
    """The posterior's Cov(η_a, η_b)."""
    resampled: tuple[Array, Array] | None
    """The bootstrap's blips (draws, arms, terms), and the patients' terms."""
    _differences: dict[tuple[int, int], Estimated[Values]] = field(default_factory=dict)

    @property
    def scored(self) -> Flag:
        """False where a figure is absurdly large, or no number."""
        size = abs(self.blips[0])
        for arm, row in enumerate(self.covariance):
            size = size + abs(self.blips[arm]) + abs(self.fitted[arm]) + abs(self.eta[arm])
            size = size + abs(row[arm]) + abs(self.given_selection[arm][arm])
        return size < LARGEST_FIGURE

    def own_half_width(self, a: int, b: int) -> Values:
        """Of the interval for γ_a − γ_b that takes the selection as given."""
        return self.stage.critical_value * _root(_of_gap(self.given_selection, a, b))

    def posterior_contrast(self, a: int, b: int) -> tuple[Values, Values]:
        """The averaged blip's mean and standard deviation for γ_a − γ_b."""
        return self.eta[a] - self.eta[b], _root(_of_gap(self.covariance, a, b))

    def blip(self, a: int, b: int) -> Estimated[Values]:
        """γ_a − γ_b. The interval spans the estimate's own and the averaged blip's."""
        estimate, own = self.blips[a] - self.blips[b], self.own_half_width(a, b)
        centre, deviation = self.posterior_contrast(a, b)
        half = self.stage.posterior.critical_value * deviation
        low, high = least(estimate - own, centre - half), most(estimate + own, centre + half)
        return Estimated(estimate, low, high)

    def error(self, a: int, b: int) -> Values:
        """The estimate's own, or if larger its root mean square distance from the averaged blip."""
        apart = self.blips[a] - self.blips[b] - (self.eta[a] - self.eta[b])
        posterior = _of_gap(self.covariance, a, b) + apart * apart
        return _root(most(_of_gap(self.given_selection, a, b), posterior))

    def effect(self, blip: Estimated[Values]) -> Estimated[Values]:
        """A blip on its natural scale."""
        if not self.stage.link.unit_free:
            return blip
        return Estimated(*[exp(least(figure, _LARGEST_EXPONENT)) for figure in blip])

    def expected(self, arm: int) -> Estimated[Values]:
        own, centre = self.fitted[arm], self.averaged[arm]
        deviation = self.attenuation[arm] * _root(self.covariance[arm][arm])
        half = self.stage.posterior.critical_value * deviation
        low, high = least(own, centre - half), most(own, centre + half)
        return Estimated(self.stage.mean(own), self.stage.mean(low), self.stage.mean(high))

    def difference(self, a: int, b: int) -> Estimated[Values]:
        """The expected outcome under a less that under b. The interval is spanned as a blip's is.

        On the link's scale, arm b has the level u and arm a has u + d. The error of u is split
        into its regression on d, and a residual.
        """
        if known := self._differences.get((a, b)):
            return known
        on_a, on_b, covariance = self.attenuation[a], self.attenuation[b], self.covariance
        of_level, both = abs(covariance[b][b]) * on_b * on_b, covariance[a][b] * on_a * on_b
        of_gap = abs(covariance[a][a] * on_a * on_a + of_level - 2 * both)
        slope, critical = (both - of_level) / (of_gap + 1e-300), self.stage.posterior.critical_value
        residual = critical * _root(of_level - slope * (both - of_level))
        half = critical * _root(of_gap)
        own = averaged = self._transformed(
            self.averaged[a], self.averaged[b], half, slope, residual
        )
        if self.stage.spans:
            own_half = self.own_half_width(a, b) * on_a
            own = self._transformed(self.fitted[a], self.fitted[b], own_half, slope, residual)
        widest = self.stage.most_benefit
        low, high = least(own.low, averaged.low), most(own.high, averaged.high)
        estimate = least(most(own.estimate, -widest), widest)
        low, high = least(most(low, -widest), estimate), most(least(high, widest), estimate)
        found = self._differences[a, b] = Estimated(estimate, low, high)
        return found

    def _transformed(
        self, upper: Values, lower: Values, half: Values, slope: Values, residual: Values
    ) -> Estimated[Values]:
        """D = g⁻¹(u + d) − g⁻¹(u), where u + d is `upper` and u is `lower`.

        The gap d moves by ± `half`, and u with it by `slope` times that. The rest of u's error,
        ± `residual`, multiplies D by about exp(κ·residual), with κ = ∂ log D / ∂u. The two add in
        quadrature, in a way that leaves the interval clear of zero when d's is.
        """
        link, mean = self.stage.link, self.stage.mean
        first, second = mean(upper), mean(lower)
        estimate, drift = first - second, slope * half
        if self.stage.is_graded:  # Where nearly all have the best level, the bound would halve it.
            low, high = estimate - half, estimate + half
        else:
            low = mean(upper - half - drift) - mean(lower - drift)
            high = mean(upper + half + drift) - mean(lower + drift)
        below, above = (low - estimate) * (low - estimate), (high - estimate) * (high - estimate)
        if link.unit_free:
            growth = residual if link.multiplicative else abs(1 - first - second) * residual
            growth = least(growth, _MOST_GROWTH)
            # An end is moved away from zero by the factor, or towards zero by its inverse.
            at_low, at_high = (
                exp(growth * (2.0 * (low < 0) - 1)),
                exp(growth * (2.0 * (high > 0) - 1)),
            )
            below = below + (at_low - 1) * (at_low - 1) * abs(low * estimate)
            above = above + (at_high - 1) * (at_high - 1) * abs(high * estimate)
        return Estimated(estimate, estimate - _root(below), estimate + _root(above))

    def bootstrap(self, a: int, b: int) -> Estimated[Values] | None:
        """γ_a − γ_b with its percentile interval, if the model was bootstrapped."""
        if self.resampled is None:
            return None
        draws, z = self.resampled
        tails = [int(at) for at in percentile_interval(list(range(len(draws))))]
        ends = np.sort(z.T @ (draws[:, a] - draws[:, b]).T)[..., tails].T
        return Estimated(self.blips[a] - self.blips[b], *(ends.tolist() if z.ndim == 1 else ends))


def _of_gap(covariance: list[list[Values]], a: int, b: int) -> Values:
    """V_aa + V_bb − 2 V_ab."""
    return abs(covariance[a][a] + covariance[b][b] - 2 * covariance[a][b])


def _root(variance: Values) -> Values:
    """Rounding can take a variance that is near zero below it."""
    root: Values = abs(variance) ** 0.5
    return root
