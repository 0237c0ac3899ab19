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
    entry: Array
    """A patient is at risk after this, up to `time`. −∞ for one who was so from the start."""

    @classmethod
    def until(cls, horizon: float, time: Array, ending: Index, entry: Array) -> "FollowUp":
        """An event at the horizon counts, and a patient censored at it was followed to it."""
        reached = (time > horizon) | ((time == horizon) & (ending == CENSORED))
        entry = np.where(entry > 0, np.minimum(entry, horizon), -np.inf)
        return cls(np.minimum(time, horizon), np.where(reached, REACHED, ending), horizon, entry)

    def take(self, rows: Index) -> "FollowUp":
        return FollowUp(self.time[rows], self.ending[rows], self.horizon, self.entry[rows])

    @property
    def delayed(self) -> bool:
        """Whether anyone came under observation after time 0."""
        return bool((self.entry > 0).any())

    def at_risk(self, time: float) -> Mask:
        return (self.entry < time) & (time <= self.time)

    def count_at_risk(self, times: Array) -> Index:
        entered, left = (np.searchsorted(np.sort(v), times) for v in (self.entry, self.time))
        return entered - left

    @property
    def ended(self) -> Mask:
        """By the event or a competing one."""
        found: Mask = self.ending <= COMPETING
        return found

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
