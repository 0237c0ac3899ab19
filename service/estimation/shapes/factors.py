"""What a shape is made of: conditions on one variable, and its distances from a cut-point."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from service import tuned
from service.arrays import Array
from service.estimation.design.terms import Encoding, LevelEncoding
from service.rule.terms import Shape, Term

Rough = NDArray[np.float32]
"""Single precision is enough to rank candidates, and twice as fast."""

_OPPOSITE: dict[Shape | None, Shape | None] = {"above": "below", "rise": "fall", None: "other"}
_OPPOSITE |= {b: a for a, b in _OPPOSITE.items()}


@lru_cache(4096)
def opposite(factor: Term) -> Term:
    """The other side of a condition or a bend. A line has none."""
    return factor if factor.shape == "line" else replace(factor, shape=_OPPOSITE[factor.shape])


def quantile_cuts(x: Array, count: int) -> list[float]:
    """At `count` equally spaced quantiles of the sorted `x`, where each side has enough values."""
    places = np.round(np.arange(1, count + 1) * len(x) / (count + 1)).astype(np.intp)
    # The last value below the top serves a number that is mostly at its top, such as an indicator.
    highest = x[max(np.searchsorted(x, x[-1]) - 1, 0)]
    return _distinct(
        x, np.minimum((x[places - 1] + x[np.minimum(places, len(x) - 1)]) / 2, highest)
    )


def round_cuts(x: Array, cuts: list[float]) -> Array:
    """For each, the round number beside it that splits the sorted `x` most alike.

    They lie on a grid whose step is 1, 2 or 5 times a power of ten, so none gives a patient away.
    """
    spread = float(x[-1 - len(x) // 10] - x[len(x) // 10]) or float(x[-1] - x[0])
    power = math.floor(math.log10(1.001 * spread / tuned.FINE_CUTS))
    step = max(
        s * 10.0**power for s in (1, 2, 5) if s * 10.0**power <= 1.001 * spread / tuned.FINE_CUTS
    )
    low, high = (
        (way(np.round(np.divide(cuts, step), 6)) * step).round(-power)
        for way in (np.floor, np.ceil)
    )
    below, at_low, at_high = (np.searchsorted(x, at, "right") for at in (cuts, low, high))
    return np.where(below - at_low <= at_high - below, low, high) + 0.0


def cut_points(x: Array) -> list[float]:
    """The fine, round cut-points of the sorted `x`."""
    return _distinct(x, round_cuts(x, quantile_cuts(x, tuned.FINE_CUTS)))


def _distinct(x: Array, cuts: Array) -> list[float]:
    below, first = np.unique(np.searchsorted(x, cuts, "right"), return_index=True)
    enough = np.minimum(below, len(x) - below) >= tuned.FEWEST_BESIDE_CUT
    found: list[float] = cuts[first][enough].tolist()
    return found


@dataclass(frozen=True)
class Axis:
    """One variable, among the patients who are searched."""

    encoding: Encoding
    x: Array
    _values: dict[Term, Rough] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.encoding.column.name

    @cached_property
    def conditions(self) -> list[Term]:
        """One side of each coarse split."""
        if not isinstance(encoding := self.encoding, LevelEncoding):
            cuts = quantile_cuts(self._sorted, tuned.COARSE_CUTS)
            return [Term(self.name, shape="above", cut=cut) for cut in cuts]
        counts = np.bincount(self.x.astype(np.intp), minlength=len(encoding.levels))
        codes = encoding.codes[len(encoding.codes) == 2 :]
        common = [
            c
            for c in codes
            if tuned.FEWEST_BESIDE_CUT <= counts[c] <= len(self.x) - tuned.FEWEST_BESIDE_CUT
        ]
        return [Term(self.name, encoding.levels[code]) for code in common]

    @cached_property
    def is_scale(self) -> bool:
        """Whether it is a number with more than two values."""
        inner = (self.x > self.x.min()) & (self.x < self.x.max())
        return not isinstance(self.encoding, LevelEncoding) and bool(
            inner.any() and self.conditions
        )

    @cached_property
    def line(self) -> list[Term]:
        middle = self.conditions[len(self.conditions) // 2 :][: self.is_scale]
        return [replace(condition, shape="line") for condition in middle]

    @cached_property
    def bends(self) -> list[Term]:
        cuts = [c for c in self.conditions if self.is_scale and (c.cut or 0) > self._sorted[0]]
        return [replace(condition, shape="rise") for condition in cuts]

    @cached_property
    def fine(self) -> list[Term]:
        """Every factor, with its opposite."""
        own = self.conditions
        if self.is_scale:
            cuts = cut_points(self._sorted)
            own = [Term(self.name, shape="above", cut=cut) for cut in cuts]
            own += [Term(self.name, shape="rise", cut=cut) for cut in cuts[1::2]]
        return [*own, *map(opposite, own), *self.line]

    @cached_property
    def fine_values(self) -> Rough:
        return np.array(list(map(self._evaluate, self.fine)))

    def value(self, factor: Term) -> Rough:
        if (value := self._values.get(factor)) is None:
            value = self._values[factor] = self._evaluate(factor)
        return value

    def _evaluate(self, factor: Term) -> Rough:
        """A distance is in standard deviations."""
        value = factor.value({self.name: self.x}, {self.name: self.encoding})
        return (value if factor.is_condition else value / self._deviation).astype(np.float32)

    @cached_property
    def _deviation(self) -> float:
        return float(self.x.std())

    @cached_property
    def _sorted(self) -> Array:
        return np.sort(self.x)

    def rounded(self, factor: Term) -> Term:
        """Coarse cuts are exact quantiles, so that the search does not depend on units."""
        if factor.cut is None:
            return factor
        return replace(factor, cut=float(round_cuts(self._sorted, [factor.cut])[0]))


@lru_cache(4096)
def product(*factors: Term) -> Term:
    """In one order, so that equal products are equal terms."""
    first, *rest = sorted(
        factors, key=lambda f: (f.variable, f.shape or "", f.cut or 0, f.level or "")
    )
    return replace(first, times=product(*rest)) if rest else first


def orientations(*factors: Term) -> Iterator[Term]:
    """The product with either side of its last two factors."""
    *fixed, last = factors
    for own in dict.fromkeys([last, opposite(last)]):
        yield product(*fixed, own)
        if fixed and fixed[-1].shape != "line":
            yield product(*fixed[:-1], opposite(fixed[-1]), own)
