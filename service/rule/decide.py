"""The choice of arm, and whether it is `clear`. Nothing else ranks arms or judges a lead.

Arms are numbered from the control, 0. Figures come by arm: each is a float for one patient, or an
array for many.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from service.arrays import Array, Index, Mask, Values
from service.codes import casts_doubt

Flag = bool | Mask
"""For one patient or for all, or else for each of many."""


class Estimated(NamedTuple, Generic[Values]):
    """A figure, and the ends of its 95% interval."""

    estimate: Values
    low: Values
    high: Values


def signed(figure: Estimated[Values], sign: int, less: float = 0.0) -> Estimated[Values]:
    """sign · figure − `less`."""
    low, high = (figure.low, figure.high) if sign > 0 else (figure.high, figure.low)
    return Estimated(sign * figure.estimate - less, sign * low - less, sign * high - less)


class Evidence(Protocol[Values]):
    """What a model knows of arm a against arm b."""

    def blip(self, a: int, b: int) -> Estimated[Values]: ...
    def difference(self, a: int, b: int) -> Estimated[Values]: ...
    def bootstrap(self, a: int, b: int) -> Estimated[Values] | None: ...


class Choice(NamedTuple):
    best: int
    second: int | None
    """None if only one arm is allowed."""
    shown: int
    """The best allowed arm other than the control; if none is allowed, the best of them all."""

    @classmethod
    def of(cls, order: list[int], allowed: Sequence[int]) -> "Choice":
        """`order` has every arm, as `Utility.rank` gives them."""
        best, *rest = [arm for arm in order if arm in allowed]
        return cls(best, rest[0] if rest else None, next(filter(None, [best, *rest, *order])))

    @property
    def rival(self) -> int:
        """The arm that the best is compared with, whether or not it is allowed."""
        return self.second if self.second is not None else 0 if self.best else self.shown


class Lead(NamedTuple, Generic[Values]):
    """Of the best arm over the next."""

    gain: Estimated[Values]
    """In merit, so its estimate is never negative."""
    unclear_after_selection: Flag
    """Whether its interval leaves out zero, and the bootstrap's does not."""


@dataclass(frozen=True)
class Utility:
    """What makes one arm better than another."""

    sign: int
    """+1 if a higher outcome is better, else −1."""
    burdens: Sequence[float] = ()
    """Each arm's `min_benefit`."""

    @cached_property
    def weighs_burdens(self) -> bool:
        return any(self.burdens)

    def net(self, expected: ArrayLike) -> Array:
        """sign · expected outcome − burden."""
        net: Array = (self.sign * np.asarray(expected).T - (self.burdens or 0.0)).T
        return net

    def merits(self, blips: ArrayLike, expected: ArrayLike) -> Array:
        """Higher is better. With no burden the blips decide, since they need no baseline."""
        return self.net(expected) if self.weighs_burdens else self.sign * np.asarray(blips)

    def rank(self, blips: ArrayLike, expected: ArrayLike) -> Index:
        """The arms from the best down, along the first axis. A tie goes to the earlier arm."""
        return (-self.merits(blips, expected)).argsort(axis=0, kind="stable")

    def best(self, blips: ArrayLike, expected: ArrayLike) -> Index:
        """The first of `rank`, found faster."""
        best: Index = self.merits(blips, expected).argmax(axis=0)
        return best

    def lead(self, evidence: Evidence[Values], best: int, second: int) -> Lead[Values]:
        burden = self.burdens[best] - self.burdens[second] if self.burdens else 0.0
        compare = evidence.difference if self.weighs_burdens else evidence.blip
        gain = signed(compare(best, second), self.sign, burden)
        # An arm that wins by its lighter burden need not be the more effective one.
        if burden < 0 or (resampled := evidence.bootstrap(best, second)) is None:
            return Lead(gain, False)
        return Lead(gain, (gain.low > 0) & (signed(resampled, self.sign).low <= 0))


def verdict(
    lead: Lead[Values] | None, warnings: Iterable[tuple[str, Flag]]
) -> tuple[Flag, dict[str, Flag]]:
    """Whether the choice is clear, and each reason why not, with those to whom it applies.

    `lead` is None if only one arm is allowed. `warnings` are codes, with those who get each.
    """
    reasons: dict[str, Flag] = (
        {"interval_includes_zero": lead.gain.low <= 0} if lead else {"single_arm_allowed": True}
    )
    for code, applies in warnings:
        if casts_doubt(code):
            reasons[code] = reasons.get(code, False) | applies
    return sum(reasons.values()) == 0, reasons
