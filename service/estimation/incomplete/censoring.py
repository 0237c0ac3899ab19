"""Censored times: y* = v(τ) y + Σ_k Q_k · (v(b_k) − v(b_{k+1})).

v(t) is 0 for a patient censored before t, and otherwise 1/G, with G their chance of being so long
observed. The b_k cut the censoring times into groups, and Q_k is the outcome expected of a patient
who is free of events in the middle of group k. The mean of y* is that of the complete outcome if G
is right; and if Q is, up to the width of the groups (Rubin and van der Laan, 2007).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from service import tuned
from service.arrays import Array, Mask
from service.estimation.incomplete.cox import Hazard, fit_hazard
from service.estimation.incomplete.sample import ArmOutcomes, IncompleteSample
from service.estimation.learners.glm import Regression
from service.rule.links import LINKS
from service.running import Progress, silent, steps
from service.trial.follow_up import CENSORED, COMPETING, EVENT, FollowUp
from service.tuned import LEAST_CHANCE


@dataclass(frozen=True)
class Censoring:
    """One arm's follow-up, and its hazard of censoring."""

    follow_up: FollowUp
    censoring: Hazard

    def weight(self, time: float) -> Array:
        """v(t)."""
        own = self.follow_up.time
        hazard = self.censoring.cumulative(np.minimum(own, time), "left")
        weight: Array = np.exp(np.minimum(hazard, -np.log(LEAST_CHANCE)))
        return weight * ~(self.follow_up.censored & (own < time))


def complete_censored(
    patients: IncompleteSample, follow_up: FollowUp, progress: Progress
) -> tuple[list[ArmOutcomes], list[Censoring]]:
    """`follow_up` is in the patients' order."""
    is_risk = patients.trial.spec.outcome_family.is_risk
    parts = steps(progress, 3 if (follow_up.ending == COMPETING).any() else 2)
    x_dropout, x_event, x_competing = (
        _terms(patients, follow_up, *model, next(parts, silent))
        for model in (
            (patients.x_dropout, CENSORED, "censoring"),
            (patients.x, EVENT, "event"),
            (patients.x, COMPETING, "competing event"),
        )
    )
    results, censorings = [], []
    for group in patients.groups:
        arm, y = follow_up.take(np.arange(group.start, group.stop)), patients.y[group]
        time, weight = arm.time, patients.weight[group]
        observed = Censoring(arm, fit_hazard(x_dropout[:, group], time, arm.censored, weight))
        censorings.append(observed)
        if not arm.censored.any():
            results.append(ArmOutcomes.whole(y))
            continue
        event = fit_hazard(x_event[:, group], time, arm.ending == EVENT, weight)
        competing = fit_hazard(x_competing[:, group], time, arm.ending == COMPETING, weight)
        starts, middles = _censoring_groups(time[arm.censored])
        final = later = observed.weight(arm.horizon)
        pseudo, predicted = final * np.nan_to_num(y), np.zeros(len(y))
        expected = _expected(arm, event, competing, middles, is_risk=is_risk)
        for start, mean in zip(starts[::-1], expected, strict=True):
            earlier = observed.weight(start)
            pseudo += mean * (earlier - later)
            predicted += mean * ((earlier > 0) & (later == 0))
            later = earlier
        chance = np.exp(-observed.censoring.cumulative(arm.horizon, "left"))
        nonlinear = patients.nonlinearity(
            group,
            _martingale(observed.censoring, time, arm.censored),
            _martingale(event, time, arm.ending == EVENT),
        )
        results.append(ArmOutcomes(pseudo, final, chance, predicted, nonlinear))
    return results, censorings


def _terms(
    patients: IncompleteSample,
    follow_up: FollowUp,
    x: Array,
    ending: int,
    name: str,
    progress: Progress,
) -> Array:
    """The terms of one ending's Cox model. A learner predicts its ratio to the arm's hazard."""
    ended = follow_up.ending == ending
    role = "dropout" if ending == CENSORED else "hazard"
    if (
        not patients.learns(x)
        or ended.sum() < tuned.FEWEST_ENDINGS_TO_LEARN
        or not follow_up.censored.any()
    ):
        return x[1:]
    exposure = np.zeros(len(ended))
    for group in patients.groups:
        time = follow_up.time[group]
        hazard = fit_hazard(x[:0, group], time, ended[group], patients.weight[group])
        # When the last patients all leave at once the hazard is infinite, and says nothing.
        exposure[group] = np.minimum(hazard.cumulative(time, "right"), np.log(len(time)))
    rate = ended / np.where(exposure > 0, exposure, 1)
    regression = Regression(x, rate, patients.weight * exposure, LINKS["log"])
    return patients.with_score(name, role, regression, progress)[1:]


def _censoring_groups(times: Array) -> tuple[Array, Array]:
    """The first and the middle time of each group. With few distinct times, each is a group."""
    starts = np.unique(times)
    if len(starts) > tuned.CENSORING_GROUPS:
        starts = np.unique(
            times[np.arange(tuned.CENSORING_GROUPS) * len(times) // tuned.CENSORING_GROUPS]
        )
    first = np.searchsorted(times, starts)
    return starts, times[(first + np.append(first[1:], len(times))) // 2]


def _expected(
    arm: FollowUp, event: Hazard, competing: Hazard, times: Array, *, is_risk: bool
) -> Iterator[Array]:
    """Q(t) = E[y | no event by t] at each of `times`, the last first, by backward recursion."""
    grid = np.union1d(times, np.linspace(times[0], arm.horizon, tuned.CENSORING_STEPS + 1))
    ended = np.isin(arm.ending, (EVENT, COMPETING))
    step = np.searchsorted(grid, arm.time[ended])
    counts, totals = (np.bincount(step, w, len(grid)) for w in (None, arm.time[ended]))
    mean = np.full(len(arm.time), 0.0 if is_risk else arm.horizon)

    def hazards(time: float) -> tuple[Array, Array]:
        return event.cumulative(time, "right"), competing.cumulative(time, "right")

    after = hazards(arm.horizon)
    for at in range(len(grid) - 1, 0, -1):
        if counts[at]:
            before = hazards(grid[at - 1])
            own, other = after[0] - before[0], after[1] - before[1]
            # The outcome of a patient whose follow-up ends in this step.
            ending = own / (own + other + 1e-300) if is_risk else totals[at] / counts[at]
            mean, after = ending + np.exp(-own - other) * (mean - ending), before
        if grid[at - 1] in times:
            yield mean


def _martingale(hazard: Hazard, time: Array, ended: Mask) -> Array:
    """Observed less expected endings. Half of a tie is taken to go before each of its patients."""
    before, at = hazard.cumulative(time, "left"), hazard.cumulative(time, "right")
    residual: Array = (
        ended - before - np.where(ended, np.minimum((at - before) / 2, 1), at - before)
    )
    return residual - float(residual.mean())
