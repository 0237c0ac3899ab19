"""Comparisons of arms with their intervals, for one patient (floats) or many (arrays) alike.

With many patients, an arm is an array of arm numbers, one for each.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from service.arrays import Array
from service.model.evidence import percentile_interval
from service.scoring.gaps import fill_gaps
from service.scoring.view import View, averaging

# The largest exponent, in round figures, that a float can take.
LARGEST_EXPONENT = 700.0
# Figures below this can be squared and subtracted without overflow.
LARGEST_FIGURE = 1e140
# An interval that is wider by exp of this says nothing more.
_MOST_GROWTH = 30.0

Number = Any
"""A float, or an array with one for each patient."""
Contrast = tuple[Number, Number, Number, Number, Number]
"""γ_a − γ_b, its error, its interval's ends, and the half-width given the selection."""


class Figures:
    """For one patient. Plain floats, since NumPy's overhead would be most of the request."""

    # Twice as fast as `min` and `max`.
    least: Callable[[Number, Number], Number] = staticmethod(lambda a, b: a if a < b else b)
    most: Callable[[Number, Number], Number] = staticmethod(lambda a, b: a if a > b else b)
    exp: Callable[[Number], Number] = staticmethod(math.exp)

    def __init__(self, view: View, terms: list[Number]) -> None:
        self.view, self.posterior = view, view.basis.posterior
        self.blips = view.blips(terms)
        self._arms, self._square = view.arms, view.arms**2
        self._evaluate(terms)

    def _evaluate(self, terms: list[Number]) -> None:
        view = self.view
        self.z: Array = np.subtract(terms, view.centres)
        self.mean: Callable[[Number], Number] = view.mean
        self._covariance: Any = view.quadratic.dot(self.z).dot(self.z).tolist()
        self.line: Any = view.linear.dot(self.z).tolist()
        self._blip: Any = self.blips
        self.damping: Any = view.damping
        self.means: Any = list(map(self.mean, self.line[: 2 * self._arms]))
        """Each arm's expected outcome by the rule, and then by the posterior."""
        self.size: Number = math.hypot(*self._covariance, *self.line, *self.blips)

    def contrast(self, a: Number, b: Number) -> Contrast:
        """The interval spans the estimate's own and the averaged blip's.

        The error is the larger of the estimate's own and its root mean square distance from the
        averaged blip's distribution.
        """
        estimate, own = self._blip[a] - self._blip[b], self._variance(0, a, b)
        half = self.view.basis.stage.critical_value * own**0.5
        if self.posterior is None:
            return estimate, own**0.5, estimate - half, estimate + half, half
        centre, variance = self.belief(a, b)
        reach = self.posterior.critical_value * variance**0.5
        return (
            estimate,
            self.most(own, variance + (estimate - centre) ** 2) ** 0.5,
            self.least(estimate - half, centre - reach),
            self.most(estimate + half, centre + reach),
            half,
        )

    def belief(self, a: Number, b: Number) -> tuple[Number, Number]:
        """The averaged blip's mean and variance for γ_a − γ_b."""
        first = 2 * self._arms
        return self.line[first + a] - self.line[first + b], self._variance(self._square, a, b)

    def revealed(self, name: str) -> Any:
        return self.view.unknowns[name]

    def widening(self, a: int, b: int) -> Number:
        """The multiple of the averaged blip's error that is the wider of the two half-widths."""
        assert self.posterior is not None
        ratio = self._variance(0, a, b) / (self._variance(self._square, a, b) + 1e-300)
        own = self.view.basis.stage.critical_value * ratio**0.5
        return self.most(own, self.posterior.critical_value)

    def expected_interval(self, arm: Number) -> list[Number]:
        assert self.posterior is not None
        own, centre = self.line[arm], self.line[self._arms + arm]
        variance = abs(self._covariance[self._square + arm * self._arms + arm])
        reach = self.posterior.critical_value * self.damping[arm] * variance**0.5
        return [
            self.mean(self.least(own, centre - reach)),
            self.mean(self.most(own, centre + reach)),
        ]

    def difference(self, a: Number, b: Number, own_half: Number) -> tuple[Number, Number, Number]:
        """The expected outcome under a less that under b, and its interval, spanned as a blip's."""
        assert self.posterior is not None
        first, arms, critical = self._square, self._arms, self.posterior.critical_value
        on_a, on_b, covariance = self.damping[a], self.damping[b], self._covariance
        base = abs(covariance[first + b * arms + b]) * on_b * on_b
        both = covariance[first + a * arms + b] * on_a * on_b
        gap = abs(covariance[first + a * arms + a] * on_a * on_a + base - 2 * both)
        lean = (both - base) / (gap + 1e-300)
        aside = critical * abs(base - lean * (both - base)) ** 0.5
        _, low, high = self._span(arms + a, arms + b, critical * gap**0.5, lean, aside)
        estimate, own_low, own_high = self._span(a, b, own_half * on_a, lean, aside)
        widest = self.view.bounds[1] - self.view.bounds[0]
        low, high = self.least(low, own_low), self.most(high, own_high)
        return estimate, self.most(low, -widest), self.least(high, widest)

    def _span(
        self, a: Number, b: Number, reach: Number, lean: Number, aside: Number
    ) -> tuple[Number, Number, Number]:
        """D = g⁻¹(u + d) − g⁻¹(u) for rows a and b of the lines, with its interval.

        The gap d moves by ± `reach`, and u with it by `lean` times that. What remains of u's
        uncertainty, ± `aside`, multiplies D by about exp(κ·aside), with κ = ∂ log D / ∂u. The two
        add in quadrature, in a way that leaves the interval clear of zero when d's is.
        """
        upper, lower, first, second = self.line[a], self.line[b], self.means[a], self.means[b]
        estimate, factor, link, mean = first - second, 1.0, self.view.link, self.mean
        if link.unit_free:
            slope = 1.0 if link.multiplicative else abs(1 - first - second)
            factor = self.exp(self.least(slope * aside, _MOST_GROWTH))
        drift = lean * reach
        low = mean(upper - reach - drift) - mean(lower - drift)
        high = mean(upper + reach + drift) - mean(lower + drift)
        below = (factor ** (2 * (low < 0) - 1) - 1) ** 2 * abs(low * estimate)
        above = (factor ** (2 * (high > 0) - 1) - 1) ** 2 * abs(high * estimate)
        return (
            estimate,
            estimate - ((low - estimate) ** 2 + below) ** 0.5,
            estimate + ((high - estimate) ** 2 + above) ** 0.5,
        )

    def effects(self, *blips: Number) -> list[Number]:
        """Blips on their natural scale."""
        if not self.view.link.unit_free:
            return list(blips)
        return [self.exp(self.least(blip, LARGEST_EXPONENT)) for blip in blips]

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
        return abs(at[of_a + a] + at[of_b + b] - 2 * at[of_a + b])


class ColumnFigures(Figures):
    """For many patients."""

    least = staticmethod(np.minimum)
    most = staticmethod(np.maximum)
    exp = staticmethod(np.exp)

    def __init__(self, view: View, terms: Array, unknowns: Sequence[str] = ()) -> None:
        """`terms` has NaN for a gap. `unknowns` are the variables for `revealed`."""
        self._filled = fill_gaps(view, terms, unknowns)
        super().__init__(view, list(self._filled.terms))

    def revealed(self, name: str) -> Any:
        return _Rows(self._filled.revealed[name])

    def _evaluate(self, terms: list[Number]) -> None:
        view, arms = self.view, self._arms
        self.z = z = self._filled.terms - view.centres[:, None]
        self.mean = lambda eta: np.clip(view.link.mean(eta), *view.bounds)
        products = (view.quadratic.reshape(-1, len(z)) @ z).reshape(-1, *z.shape)
        shift, damping = averaging(view.link, view.variances[:, None] + self._filled.variances)
        eta = view.predictors @ z
        lines = np.vstack([eta * damping + shift, eta[arms:]])
        tables = np.einsum("qtn,tn->qn", products, z), lines, np.array(self.blips)
        self._covariance, self.line, self._blip = map(_Rows, tables)
        self.damping, self.means = _Rows(damping[arms:]), _Rows(self.mean(lines[: 2 * arms]))
        self.size = sum(np.abs(table).sum(axis=0) for table in tables)


class _Rows:
    """A table with a column for each patient, indexed by one row for all or by one for each."""

    def __init__(self, table: Array) -> None:
        self.table, self.patients = table, np.arange(table.shape[1])

    def __getitem__(self, row: Number) -> Number:
        return self.table[row] if isinstance(row, int) else self.table[row, self.patients]
