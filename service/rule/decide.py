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

# Harms that differ by under this share differ only by rounding.
_SAME = 1e-9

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


def combined(
    figures: Sequence[Estimated[Values]],
    factors: Sequence[float],
    correlation: Sequence[Sequence[float]],
) -> Estimated[Values]:
    """Σ factor · figure, by recovering variances from the ends (MOVER).

    With d_j how far figure j's own interval would move the sum one way, the sum's interval reaches
    √(Σ_jk ± ρ_jk d_j d_k) that way. So a lopsided interval stays lopsided.
    """
    estimate = below = above = 0.0 * figures[0].estimate
    moves: list[tuple[Values, Values]] = []
    for (own, low, high), factor, row in zip(figures, factors, correlation, strict=True):
        down, up = (own - low, high - own) if factor > 0 else (high - own, own - low)
        down, up = factor * down, factor * up
        estimate, below, above = estimate + factor * own, below + down * down, above + up * up
        for (other_down, other_up), together in zip(moves, row, strict=False):
            below = below + 2 * together * down * other_down
            above = above + 2 * together * up * other_up
        moves.append((down, up))
    return Estimated(estimate, estimate - abs(below) ** 0.5, estimate + abs(above) ** 0.5)


def in_order(merits: Array) -> Index:
    """The arms from the best down, along the first axis. A tie goes to the earlier arm."""
    return (-merits).argsort(axis=0, kind="stable")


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
    weights: Sequence[float] = ()
    """Of each harm. Every method that takes `harms` wants each one's figures, in this order."""
    harm_signs: Sequence[int] = ()
    """As `sign`, for each harm's outcome."""
    correlation: Sequence[Sequence[float]] = ((1.0,),)
    """Of the errors of the main outcome and then of each harm."""

    @cached_property
    def factors(self) -> list[float]:
        """What one unit of the main outcome, and then of each harm's, adds to a merit."""
        return [self.sign, *(w * s for w, s in zip(self.weights, self.harm_signs, strict=True))]

    @cached_property
    def weighs_burdens(self) -> bool:
        """Whether anything is set against the benefit. A harm is a burden that varies."""
        return any(self.burdens) or bool(self.weights)

    def net(self, expected: ArrayLike, harms: Sequence[ArrayLike] = ()) -> Array:
        """sign · expected outcome − Σ weight · expected harm − burden."""
        net: Array = (self.sign * np.asarray(expected).T - (self.burdens or 0.0)).T
        for factor, harm in zip(self.factors[1:], harms, strict=True):
            net = net + factor * np.asarray(harm)
        return net

    def merits(
        self, blips: ArrayLike, expected: ArrayLike, harms: Sequence[ArrayLike] = ()
    ) -> Array:
        """Higher is better. With no burden the blips decide, since they need no baseline."""
        return self.net(expected, harms) if self.weighs_burdens else self.sign * np.asarray(blips)

    def rank(self, blips: ArrayLike, expected: ArrayLike, harms: Sequence[ArrayLike] = ()) -> Index:
        return in_order(self.merits(blips, expected, harms))

    def best(self, blips: ArrayLike, expected: ArrayLike, harms: Sequence[ArrayLike] = ()) -> Index:
        """The first of `rank`, found faster."""
        best: Index = self.merits(blips, expected, harms).argmax(axis=0)
        return best

    def lead(
        self,
        evidence: Evidence[Values],
        best: int,
        second: int,
        harms: Sequence[Evidence[Values]] = (),
    ) -> Lead[Values]:
        burden = self.burdens[best] - self.burdens[second] if self.burdens else 0.0
        if self.weights:
            # The later arm against the earlier, as an answer shows its benefit and its harms.
            way, a, b = 1 if best > second else -1, max(best, second), min(best, second)
            figures = [evidence.difference(a, b)]
            figures += [harm.difference(a, b) for harm in harms]
            gain = signed(combined(figures, self.factors, self.correlation), way, burden)
            effect = way * figures[0].estimate
        else:
            compare = evidence.difference if self.weighs_burdens else evidence.blip
            gain = signed(figure := compare(best, second), self.sign, burden)
            effect = figure.estimate
        if (resampled := evidence.bootstrap(best, second)) is None:
            return Lead(gain, False)
        # An arm that wins by its lighter burden need not be the more effective one.
        by_effect = self.sign * effect >= gain.estimate
        return Lead(gain, by_effect & (gain.low > 0) & (signed(resampled, self.sign).low <= 0))

    def turning_weights(
        self, merits: list[float], harms: Sequence[list[float]], ranking: list[int]
    ) -> list[float | None]:
        """For each harm, the nearest weight at which another arm of `ranking` would come first."""
        best, *others = ranking
        found: list[float | None] = []
        for weight, sign, harm in zip(self.weights, self.harm_signs, harms, strict=True):
            ties = [
                weight + (merits[best] - merits[arm]) / (sign * (harm[arm] - harm[best]))
                for arm in others
                if abs(harm[arm] - harm[best]) > _SAME * abs(harm[best]) + 1e-100
            ]
            nearest = [(abs(tie - weight), tie) for tie in ties if tie >= 0]
            found.append(min(nearest)[1] if nearest else None)
        return found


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
