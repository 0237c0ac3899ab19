"""Comparisons of arms with their intervals, for one patient (floats) or many (arrays) alike.

With many patients, an arm is an array of arm numbers, one for each.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from service.model.evidence import percentile_interval
from service.scoring.view import View

# The largest exponent, in round figures, that a float can take.
LARGEST_EXPONENT = 700.0
# Figures below this can be squared and subtracted without overflow.
LARGEST_FIGURE = 1e140
# An expected outcome stays below that.
_LARGEST_PREDICTOR = 300.0

Number = Any
"""A float, or an array with one for each patient."""


class Contrast(NamedTuple):
    """γ_a − γ_b."""

    estimate: Number
    se: Number
    low: Number
    high: Number
    own_half: Number
    """The half-width of the interval that takes the selection as given."""


class Figures:
    """For one patient. Plain floats, since NumPy's overhead would be most of the request."""

    least: Callable[[Number, Number], Number] = staticmethod(min)
    most: Callable[[Number, Number], Number] = staticmethod(max)
    exp: Callable[[Number], Number] = staticmethod(math.exp)

    def __init__(self, view: View, terms: list[Number], bounds: tuple[float, float]) -> None:
        self.view, self.bounds, self.link = view, bounds, view.link
        self.posterior, arms = view.basis.posterior, view.arms
        self.blips = view.blips(terms)
        self.z = (np.array(terms).T - view.centres).T
        self._arms, self._square = arms, arms * arms
        self._covariance, self._line, self._blip, self._damping = self._evaluate()

    def _evaluate(self) -> tuple[Callable[[Number], Number], ...]:
        """Sets `size`. Gives look-ups by row of `view.quadratic` or `view.linear`, or by arm."""
        view, z = self.view, self.z
        covariances, lines = (view.quadratic @ z).dot(z).tolist(), view.linear.dot(z).tolist()
        self.size: Number = sum(map(abs, [*covariances, *lines, *self.blips]))
        damping = view.damping.tolist()
        return tuple(rows.__getitem__ for rows in (covariances, lines, self.blips, damping))

    def contrast(self, a: Number, b: Number) -> Contrast:
        """The interval spans the estimate's own and the averaged blip's.

        The error is the larger of the estimate's own and its root mean square distance from the
        averaged blip's distribution.
        """
        estimate, own = self._blip(a) - self._blip(b), self._variance(0, a, b)
        half = self.view.basis.stage.critical_value * own**0.5
        if not self.posterior:
            return Contrast(estimate, own**0.5, estimate - half, estimate + half, half)
        centre, variance = self.belief(a, b)
        reach = self.posterior.critical_value * variance**0.5
        return Contrast(
            estimate,
            self.most(own, variance + (estimate - centre) ** 2) ** 0.5,
            self.least(estimate - half, centre - reach),
            self.most(estimate + half, centre + reach),
            half,
        )

    def belief(self, a: Number, b: Number) -> tuple[Number, Number]:
        """The averaged blip's mean and variance for γ_a − γ_b."""
        first = 2 * self._arms
        return self._line(first + a) - self._line(first + b), self._variance(self._square, a, b)

    def expected(self, arm: Number) -> Number:
        return self.mean(self._line(arm))

    def expected_interval(self, arm: Number) -> tuple[Number, Number]:
        assert self.posterior
        own, centre = self._line(arm), self._line(self._arms + arm)
        variance = abs(self._covariance(self._square + arm * self._arms + arm))
        reach = self.posterior.critical_value * self._damping(arm) * variance**0.5
        return self.mean(self.least(own, centre - reach)), self.mean(self.most(own, centre + reach))

    def difference(self, a: Number, b: Number, own_half: Number) -> tuple[Number, Number, Number]:
        """The expected outcome under a less that under b, and its interval, spanned as a blip's."""
        assert self.posterior
        first, arms, critical = self._square, self._arms, self.posterior.critical_value
        on_a, on_b = self._damping(a), self._damping(b)
        base = abs(self._covariance(first + b * arms + b)) * on_b * on_b
        both = self._covariance(first + a * arms + b) * on_a * on_b
        gap = abs(self._covariance(first + a * arms + a) * on_a * on_a + base - 2 * both)
        lean = (both - base) / (gap + 1e-300)
        aside = critical * abs(base - lean * (both - base)) ** 0.5
        shape = lean, aside
        _, low, high = self._span(arms + a, arms + b, critical * gap**0.5, *shape)
        estimate, own_low, own_high = self._span(a, b, own_half * on_a, *shape)
        return estimate, self.least(low, own_low), self.most(high, own_high)

    def _span(
        self, a: Number, b: Number, reach: Number, lean: Number, aside: Number
    ) -> tuple[Number, Number, Number]:
        """D = g⁻¹(u + d) − g⁻¹(u) for rows a and b of the lines, with its interval.

        The gap d moves by ± `reach`, and u with it by `lean` times that. What remains of u's
        uncertainty, ± `aside`, multiplies D by about exp(κ·aside), with κ = ∂ log D / ∂u. The two
        add in quadrature, in a way that leaves the interval clear of zero when d's is.
        """
        upper, lower = self._line(a), self._line(b)
        first, second = self.mean(upper), self.mean(lower)
        estimate, growth = first - second, 0.0
        if self.link.unit_free:
            slope = 1.0 if self.link.multiplicative else abs(1 - first - second)
            growth = self.least(slope * aside, _LARGEST_PREDICTOR / 10)
        ends = []
        for side in (-1, 1):
            move = side * reach
            end = self.mean(upper + move + lean * move) - self.mean(lower + lean * move)
            factor = self.exp(growth * (2 * (side * end > 0) - 1)) - 1
            ends.append(
                estimate + side * ((end - estimate) ** 2 + factor**2 * abs(end * estimate)) ** 0.5
            )
        widest = self.bounds[1] - self.bounds[0]
        return estimate, self.most(ends[0], -widest), self.least(ends[1], widest)

    def mean(self, predictor: Number) -> Number:
        """g⁻¹, within the outcome's bounds."""
        if self.link.unit_free:
            predictor = self.exp(self.least(predictor, _LARGEST_PREDICTOR))
            if not self.link.multiplicative:
                return predictor / (1 + predictor)
        return self.least(self.most(predictor, self.bounds[0]), self.bounds[1])

    def effect(self, blip: Number) -> Number:
        """A blip on its natural scale."""
        return self.exp(self.least(blip, LARGEST_EXPONENT)) if self.link.unit_free else blip

    def bootstrap_interval(self, a: int, b: int, among: Any = ...) -> Number:
        """The percentile interval of γ_a − γ_b: its two ends, along the first axis."""
        draws = self.view.basis.draws
        assert draws is not None
        tails = [int(at) for at in percentile_interval(list(range(len(draws))))]
        values = (self.view.shown @ self.z).T[among] @ (draws[:, a] - draws[:, b]).T
        return np.sort(values)[..., tails].T

    def _variance(self, first: int, a: Number, b: Number) -> Number:
        """V_aa + V_bb − 2 V_ab. Rounding can take one near zero below it."""
        of_a, of_b, at = first + a * self._arms, first + b * self._arms, self._covariance
        return abs(at(of_a + a) + at(of_b + b) - 2 * at(of_a + b))


class ColumnFigures(Figures):
    """For many patients, who have the same variables."""

    least = staticmethod(np.minimum)
    most = staticmethod(np.maximum)
    exp = staticmethod(np.exp)

    def _evaluate(self) -> tuple[Callable[[Number], Number], ...]:
        view, z = self.view, self.z
        products = (view.quadratic.reshape(-1, len(z)) @ z).reshape(-1, *z.shape)
        tables = np.einsum("qtn,tn->qn", products, z), view.linear @ z, np.array(self.blips)
        self.size = sum(np.abs(table).sum(axis=0) for table in tables)
        patients = np.arange(z.shape[1])

        def look_up(table: Any) -> Callable[[Number], Number]:
            return lambda row: table[row] if isinstance(row, int) else table[row, patients]

        return *map(look_up, tables), view.damping.__getitem__
