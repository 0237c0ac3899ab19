"""How long each patient was followed, and how that ended."""

from dataclasses import dataclass

import numpy as np

from service.arrays import Array, Index, Mask

EVENT, COMPETING, CENSORED, REACHED = range(4)
"""How follow-up can end, in their order at a tie. REACHED is event-free at the horizon."""


@dataclass(frozen=True)
class FollowUp:
    time: Array
    """Cut off at the horizon."""
    ending: Index
    horizon: float

    @classmethod
    def until(cls, horizon: float, time: Array, ending: Index) -> "FollowUp":
        """An event at the horizon counts, and a patient censored at it was followed to it."""
        reached = (time > horizon) | ((time == horizon) & (ending == CENSORED))
        return cls(np.minimum(time, horizon), np.where(reached, REACHED, ending), horizon)

    def take(self, rows: Index) -> "FollowUp":
        return FollowUp(self.time[rows], self.ending[rows], self.horizon)

    @property
    def order_keys(self) -> tuple[Index, Array]:
        """For `np.lexsort`, to put patients in the order in which they leave."""
        return self.ending, self.time

    @property
    def censored(self) -> Mask:
        found: Mask = self.ending == CENSORED
        return found

    def outcome(self, *, is_risk: bool) -> Array:
        """1{event by the horizon}, or min(time, horizon). NaN if censored before that."""
        return np.where(self.censored, np.nan, self.ending == EVENT if is_risk else self.time)
