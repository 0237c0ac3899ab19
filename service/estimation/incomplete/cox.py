"""Cox's model, with weights, Efron's treatment of ties, and a ridge.

statsmodels' PHReg takes no weights and loops over the times in Python, so it is only the tests'
reference. Patients are in the order in which they leave, so a risk set is a tail of the arrays,
less those who have yet to enter.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from service import arrays, tuned
from service.arrays import Array, Index, Mask
from service.estimation.learners.glm import slope_precision
from service.estimation.solvers.linear import solve_positive
from service.estimation.solvers.newton import ROUGH_TOLERANCE, Step, damped_newton
from service.rule.links import bounded_exp

# exp(15) between two patients' hazards is as good as infinite.
_LARGEST_PREDICTOR = 15.0


@dataclass(frozen=True)
class Hazard:
    """The chance of getting past t is exp(−Σ over periods of relative · baseline(t))."""

    times: Array
    baseline: Array
    """The cumulative hazard, periods by times, after a first column of zeros."""
    relative: Array
    """exp(β'x), periods by patients."""

    def cumulative(self, time: float | Array, side: Literal["left", "right"]) -> Array:
        """Each patient's cumulative hazard just before (left) or at (right) a time."""
        at = np.atleast_1d(np.searchsorted(self.times, time, side))
        total: Array = (self.baseline[:, at] * self.relative).sum(axis=0)
        return total


def fit_hazard(
    x: Array, time: Array, event: Mask, weight: Array, entry: Array | None = None
) -> Hazard:
    """`x` is terms by patients, with no constant. Events that tie must be next to each other."""
    joins = None
    if entry is not None and (entry > 0).any():
        joins = np.minimum(np.searchsorted(time, entry, "right"), np.arange(len(time)))
    times, counts = np.unique(time[event], return_counts=True)
    events = np.flatnonzero(event)
    enough = max(tuned.PERIOD_EVENTS_PER_TERM * len(x), tuned.FEWEST_IN_PERIOD)
    n_periods = int(np.clip(len(events) // enough, 1, tuned.MOST_PERIODS))
    period = (np.cumsum(counts) - counts) * n_periods // max(len(events), 1)
    jumps, relative = np.zeros((n_periods, len(times) + 1)), np.ones((n_periods, len(time)))
    beta = np.zeros(len(x))
    for at in np.unique(period):
        own = events[np.repeat(period == at, counts)]
        tail = slice(own[0], None)
        late = None if joins is None else np.maximum(joins[tail] - own[0], 0)
        risk_sets = RiskSets(x[:, tail], weight[tail], own - own[0], counts[period == at], late)
        beta = fit_cox(risk_sets, slope_precision(len(x)), beta) if len(x) else beta
        relative[at] = _relative_hazard(beta, x)
        jumps[at, 1:][period == at] = risk_sets.jumps(beta)
    return Hazard(times, jumps.cumsum(axis=1), relative)


@dataclass(frozen=True)
class RiskSets:
    x: Array
    weight: Array
    events: Index
    counts: Index
    """How many of `events` tie at each time."""
    joins: Index | None = None
    """With delayed entry: each patient is at risk for the events from this place on."""

    @cached_property
    def _first(self) -> Index:
        """For each time, the place in `events` of its first event."""
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def _efron(self) -> tuple[Index, Index, Array, Array]:
        """For each event: where its tie starts and stops, the share of the tie that has gone
        before it, and the tie's mean weight."""
        size, start = (np.repeat(v, self.counts) for v in (self.counts, self.events[self._first]))
        mean = np.add.reduceat(self.weight[self.events], self._first) / self.counts
        return start, start + size, (self.events - start) / size, np.repeat(mean, self.counts)

    def _waiting(self, values: Array, places: Index) -> Array | float:
        """At each place, the sum over those who have yet to enter."""
        if self.joins is None:
            return 0.0
        order = self._joining_order
        after = np.searchsorted(self.joins[order], places, "right")
        # A hair less, so that rounding cannot empty a risk set.
        return _tail_sums(values[..., order])[..., after] * (1 - 1e-13)

    @cached_property
    def _joining_order(self) -> Index:
        assert self.joins is not None
        return np.argsort(self.joins)

    def _at_risk(self, values: Array) -> Array:
        """For each event, the sum over its risk set."""
        start, stop, fraction, _ = self._efron
        tails = _tail_sums(values)
        sums: Array = tails[..., start] * (1 - fraction) + tails[..., stop] * fraction
        return sums - self._waiting(values, start)

    def loss(self, beta: Array) -> float:
        relative = bounded_exp(beta @ self.x)
        own = self.weight[self.events] @ np.log(relative[self.events])
        return float(self._efron[3] @ np.log(self._at_risk(self.weight * relative)) - own)

    def derivatives(self, beta: Array) -> tuple[Array, Array]:
        """The score and the information of the partial likelihood."""
        start, stop, fraction, mean_weight = self._efron
        risk, n = self.weight * bounded_exp(beta @ self.x), len(self.weight)
        total = self._at_risk(risk)
        jump = mean_weight / total
        steps = np.bincount(start, jump * (1 - fraction), n + 1)
        steps += np.bincount(stop, jump * fraction, n + 1)
        expected = risk * steps.cumsum()[:n]
        if self.joins is not None:
            missed = np.bincount(start + 1, jump, n + 1).cumsum()[self.joins]
            expected = np.maximum(expected - risk * missed, 0)
        residual = -expected
        residual[self.events] += self.weight[self.events]
        means = self._at_risk(self.x * risk) / total
        information = arrays.gram(self.x, np.sqrt(expected), slice(0, n))
        information -= arrays.gram(means, np.sqrt(mean_weight), slice(0, len(total)))
        return self.x @ residual, information

    def jumps(self, beta: Array) -> Array:
        """Of the baseline hazard, in the form that gives Kaplan and Meier's curve at β = 0."""
        risk = self.weight * _relative_hazard(beta, self.x)
        leaving = np.add.reduceat(risk[self.events], self._first)
        places = self.events[self._first]
        waiting = self._waiting(risk, places)
        share = np.minimum(leaving / (_tail_sums(risk)[places] - waiting), 1 - 1e-12)
        # If all at risk leave before others enter, an infinite jump would silence the later ones.
        share[(share > 1 - 1e-6) & (waiting > 0)] = 0.5
        weight = np.add.reduceat(self.weight[self.events], self._first)
        jumps: Array = -np.log1p(-share) * weight / leaving
        return jumps


def fit_cox(risk_sets: RiskSets, precision: float, beta: Array) -> Array:
    """The penalised maximum of the partial likelihood, from `beta`. FitError if it is not found."""

    def loss(at: Array) -> float:
        return risk_sets.loss(at) + precision * float(at @ at) / 2

    def propose(at: Array, _: Array) -> Step[Array]:
        score, information = risk_sets.derivatives(at)
        information += precision * np.eye(len(at))
        return Step(solve_positive(information, score - precision * at), loss)

    return damped_newton(np.asarray, propose, beta, ROUGH_TOLERANCE).require("Cox model")


def _relative_hazard(beta: Array, x: Array) -> Array:
    relative: Array = np.exp(np.clip(beta @ x, -_LARGEST_PREDICTOR, _LARGEST_PREDICTOR))
    return relative


def _tail_sums(values: Array) -> Array:
    """Along the last axis, with a zero for the empty tail."""
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values[..., ::-1], axis=-1, out=sums[..., -2::-1])
    return sums
