"""Delayed entry: y* = Q(0) + Σ_k v(t_k) · (o_k − Q(t_k)) · (endings seen less expected in step k).

Q(t) is the outcome expected of a patient who is free of events at t, and o_k that of one who ends
in step k. v(t) is 0 for a patient who is not at risk at t, and otherwise 1 over their chance of
being under observation then. With no covariates, y* is the Kaplan–Meier estimate plus the
patient's influence on it.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from service import tuned
from service.arrays import Array
from service.estimation.incomplete.cox import Hazard, fit_hazard
from service.estimation.incomplete.expected import expected_outcomes
from service.estimation.incomplete.sample import ArmOutcomes
from service.estimation.learners.glm import Regression, fit_glm, ridge
from service.rule.links import LINKS
from service.trial.follow_up import COMPETING, EVENT, FollowUp

_MOST_HAZARD = -np.log(tuned.LEAST_CHANCE)


@dataclass(frozen=True)
class Observation:
    """One arm's follow-up, and the models of how its patients come and go."""

    arm: FollowUp
    weight: Array
    event: Hazard
    competing: Hazard
    censoring: Hazard
    entering: Hazard
    """In reversed time, so that it gives the chance of having entered by a time."""
    entrants: Array
    """How many would enter for each who does, were none to end or be censored first."""
    stands_for: Array
    """The same, for ending alone."""

    @classmethod
    def fit(
        cls,
        arm: FollowUp,
        x: Array,
        weight: Array,
        event: Hazard,
        competing: Hazard,
        censoring: Hazard,
    ) -> "Observation":
        """`x` is terms by patients, the constant first."""

        def smoothed(counts: Array) -> Array:
            theta = fit_glm(Regression(x, counts, weight, LINKS["log"]), ridge(len(x)))
            found: Array = np.clip(LINKS["log"].mean(theta @ x), 1, counts.max())
            return found

        ending = event.cumulative(arm.entry, "right") + competing.cumulative(arm.entry, "right")
        leaving = ending + censoring.cumulative(arm.entry, "right")
        stands_for, entrants = (np.exp(np.minimum(h, _MOST_HAZARD)) for h in (ending, leaving))
        order = np.argsort(-arm.entry, kind="stable")
        entry, share = arm.entry[order], (weight * entrants / entrants.mean())[order]
        back = fit_hazard(x[1:, order], -entry, entry > 0, share)
        entering = Hazard(back.times, back.baseline, back.relative[:, np.argsort(order)])
        models = event, competing, censoring, entering
        return cls(arm, weight, *models, smoothed(entrants), smoothed(stands_for))

    def free(self, time: float | Array) -> Array:
        """The chance of no ending before a time."""
        return np.exp(
            -self.event.cumulative(time, "left") - self.competing.cumulative(time, "left")
        )

    def inverse_chance(self, time: float) -> Array:
        """Of being under observation. With it, those at risk add up to those free of events."""
        away = self.entering.cumulative(-time, "right") + self.censoring.cumulative(time, "left")
        chance = self.entrants * np.exp(away.min() - away)
        inverse: Array = 1 / np.maximum(chance, tuned.LEAST_RELATIVE_CHANCE * chance.mean())
        present = float((self.weight * inverse) @ self.arm.at_risk(time))
        return inverse * (float(self.weight @ self.free(time)) / (present or math.inf))


def complete_delayed(
    seen: Observation, nonlinear: list[str], *, is_risk: bool
) -> tuple[ArmOutcomes, Callable[[float], Array]]:
    """The arm's outcomes, and v(t), in which a patient who has ended keeps their last weight."""
    arm, n = seen.arm, len(seen.weight)
    steps = list(_steps(arm))[::-1]
    # Q is taken just before 0, so that an event at 0 counts.
    times = np.array([-1e-9 * arm.horizon, *(t for _, t, _ in steps[::-1] if t < arm.horizon)])
    last = np.full(n, 0.0 if is_risk else arm.horizon)
    expected = chain(
        [last] * (len(steps) + 1 - len(times)),
        expected_outcomes(arm, seen.event, seen.competing, times, is_risk=is_risk),
    )
    pseudo, own_weight, predicted = np.zeros(n), np.zeros(n), last
    at_exit = seen.free(arm.time) / np.maximum(arm.count_at_risk(arm.time), 1)
    for start, middle, stop in steps:
        mean, inverse = next(expected), seen.inverse_chance(middle)
        for hazard, ending in ((seen.event, EVENT), (seen.competing, COMPETING)):
            outcome = float(ending == EVENT) if is_risk else middle
            pseudo += inverse * (outcome - mean) * _surprise(seen, hazard, ending, start, stop)
        ends = arm.ended & (start < arm.time) & (arm.time <= stop)
        at_middle = (seen.free(middle)[ends] + 1e-300) / np.count_nonzero(arm.at_risk(middle))
        own_weight[ends] = inverse[ends] * at_exit[ends] / at_middle
        predicted = np.where(arm.time >= middle, predicted, mean)
    pseudo += next(expected)

    def weight_at(time: float) -> Array:
        ended = arm.ended & (arm.time <= time)
        return np.where(ended, own_weight, seen.inverse_chance(time) * arm.at_risk(time))

    grid = np.linspace(0, arm.horizon, tuned.CENSORING_STEPS + 1)[1:]
    chance = np.mean([1 / np.maximum(seen.inverse_chance(t), 1) for t in grid], axis=0)
    known = weight_at(arm.horizon)
    return ArmOutcomes(pseudo, known, chance, predicted, nonlinear, seen.stands_for), weight_at


def _steps(arm: FollowUp) -> Iterator[tuple[float, float, float]]:
    """Each step's start, middle ending and stop. They are short where few are at risk."""
    times, counts = np.unique(arm.time[arm.ended], return_counts=True)
    if not len(times):
        return
    group = np.arange(len(times))
    if len(times) > tuned.CENSORING_GROUPS:
        shares = [v.cumsum() / v.sum() for v in (counts, counts / arm.count_at_risk(times) ** 2)]
        group = np.ceil(tuned.CENSORING_GROUPS * (shares[0] + shares[1]))
    start = -np.inf
    for own in np.split(times, np.flatnonzero(np.diff(group)) + 1):
        yield start, own[len(own) // 2], own[-1]
        start = own[-1]


def _surprise(seen: Observation, hazard: Hazard, ending: int, start: float, stop: float) -> Array:
    """A step's endings of one kind, less each patient's part of them by their hazard at risk."""
    arm = seen.arm
    ends = (arm.ending == ending) & (start < arm.time) & (arm.time <= stop)
    if not ends.any():
        return np.zeros(len(ends))
    since, until = (
        hazard.cumulative(np.clip(t, start, stop), "right") for t in (arm.entry, arm.time)
    )
    expected = -np.expm1(since - until)
    surprise: Array = ends - expected * (seen.weight @ ends) / (seen.weight @ expected)
    return surprise
