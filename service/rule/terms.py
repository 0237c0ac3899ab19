"""A term of a baseline or a blip, and its value for a patient. Fitting and scoring share both."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from service.arrays import Values


class Coding(Protocol):
    """How a variable's values are read. A category's value is the index of its level."""

    @property
    def levels(self) -> Sequence[str]: ...
    @property
    def knots(self) -> Sequence[float]: ...


@dataclass(frozen=True)
class Term:
    """A number itself, 1{variable = level}, or a curve of the number's spline."""

    variable: str
    level: str | None = None
    curve: int | None = None
    times: "Term | None" = None
    """A further term, by which this one is multiplied."""

    @property
    def factors(self) -> list["Term"]:
        return [self, *(self.times.factors if self.times else ())]

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(factor.variable for factor in self.factors))

    @property
    def name(self) -> str:
        own = self.variable
        if self.level is not None:
            own += f" = {self.level}"
        elif self.curve is not None:
            own += f" (curve {self.curve + 1})"
        return f"{own} × {self.times.name}" if self.times else own

    def value(self, values: Mapping[str, Values], codings: Mapping[str, Coding]) -> Values:
        x = values[self.variable]
        if self.level is not None:
            x = 1.0 * (x == codings[self.variable].levels.index(self.level))
        elif self.curve is not None:
            x = curve(x, codings[self.variable].knots, self.curve)
        return x * self.times.value(values, codings) if self.times else x


def curve(x: Values, knots: Sequence[float], index: int) -> Values:
    """Term `index`, from 0, of a natural cubic spline. It is linear beyond the outer knots.

    d_j(x) − d_{K−1}(x), with d_j = ((x − t_j)₊³ − (x − t_K)₊³) / (t_K − t_j) and the knots on
    [0, 1]. Past t_K its tangent is used, which is equal and does not lose digits.
    """
    span = knots[-1] - knots[0]
    own, last = (knots[index] - knots[0]) / span, (knots[-2] - knots[0]) / span
    position = (x - knots[0]) / span
    inside = (position > 0) * (position < 1) * position + (position >= 1)
    cubic = _plus(inside - own) ** 3 / (1 - own) - _plus(inside - last) ** 3 / (1 - last)
    return cubic + 3 * (last - own) * _plus(position - 1)


def _plus(x: Values) -> Values:
    return x * (x > 0)
