"""What one arm's hazards lead us to expect of a patient."""

from collections.abc import Iterator

import numpy as np

from service import tuned
from service.arrays import Array, Mask
from service.estimation.incomplete.cox import Hazard
from service.trial.follow_up import FollowUp


def expected_outcomes(
    arm: FollowUp, event: Hazard, competing: Hazard, times: Array, *, is_risk: bool
) -> Iterator[Array]:
    """Q(t) = E[y | no event by t] at each of `times`, the last first, by backward recursion."""
    grid = np.union1d(times, np.linspace(times[0], arm.horizon, tuned.CENSORING_STEPS + 1))
    ended = arm.ended
    step = np.searchsorted(grid, arm.time[ended])
    counts, totals = (np.bincount(step, w, len(grid)) for w in (None, arm.time[ended]))
    mean = np.full(len(arm.time), 0.0 if is_risk else arm.horizon)
    lead = _lead(event, competing, grid) if is_risk else np.ones(len(grid))

    def hazards(time: float) -> tuple[Array, Array]:
        return event.cumulative(time, "right"), competing.cumulative(time, "right")

    after = hazards(arm.horizon)
    for at in range(len(grid) - 1, 0, -1):
        if counts[at]:
            before = hazards(grid[at - 1])
            own, other = after[0] - before[0], after[1] - before[1]
            # The outcome of a patient whose follow-up ends in this step.
            ending = own / (own + other / lead[at] + 1e-300) if is_risk else totals[at] / counts[at]
            mean, after = ending + np.exp(-own - other) * (mean - ending), before
        if grid[at - 1] in times:
            yield mean


def _lead(event: Hazard, competing: Hazard, grid: Array) -> Array:
    """In each step, the odds that an ending is the event, over the ratio of the two hazards.

    It is above 1 where events tend to come first, as they do at a tie. For the average patient.
    """
    times = np.union1d(event.times, competing.times)
    own, other = (
        np.diff(
            (h.relative.mean(axis=1) @ h.baseline)[np.searchsorted(h.times, times, "right")],
            prepend=0,
        )
        for h in (event, competing)
    )
    free, step = np.exp(own + other - np.cumsum(own + other)), np.searchsorted(grid, times)
    chances = -free * np.expm1(-own), -free * np.exp(-own) * np.expm1(-other)
    first, second, own, other = (np.bincount(step, v, len(grid)) for v in (*chances, own, other))
    both = (first * other > 0) & (second * own > 0)
    lead: Array = np.divide(first * other, second * own, out=np.ones(len(grid)), where=both)
    return lead


def martingale(hazard: Hazard, arm: FollowUp, ended: Mask) -> Array:
    """Observed less expected endings. Half of a tie is taken to go before each of its patients."""
    before, at = hazard.cumulative(arm.time, "left"), hazard.cumulative(arm.time, "right")
    residual: Array = (
        ended - before - np.where(ended, np.minimum((at - before) / 2, 1), at - before)
    )
    if arm.delayed:
        residual += hazard.cumulative(arm.entry, "right")
    return residual - float(residual.mean())
