"""Censored times: y* = v(τ) y + Σ_k Q_k · (v(b_k) − v(b_{k+1})).

v(t) is 0 for a patient censored before t, and otherwise 1/G, with G their chance of being so long
observed. The b_k cut the censoring times into groups, and Q_k is the outcome expected of a patient
who is free of events in the middle of group k. The mean of y* is that of the complete outcome if G
is right; and if Q is, up to the width of the groups (Rubin and van der Laan, 2007).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from service import tuned
from service.arrays import Array
from service.estimation.incomplete.cox import Hazard, fit_hazard
from service.estimation.incomplete.delayed_entry import Observation, complete_delayed
from service.estimation.incomplete.expected import expected_outcomes, martingale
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
) -> tuple[list[ArmOutcomes], list[Callable[[float], Array]]]:
    """Each arm's outcomes, and its v(t). `follow_up` is in the patients' order."""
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
    results = []
    weights: list[Callable[[float], Array]] = []
    for group in patients.groups:
        arm, y = follow_up.take(np.arange(group.start, group.stop)), patients.y[group]
        time, weight = arm.time, patients.weight[group]
        censoring = fit_hazard(x_dropout[:, group], time, arm.censored, weight, arm.entry)
        observed = Censoring(arm, censoring)
        if not (arm.censored.any() or arm.delayed):
            results.append(ArmOutcomes.whole(y))
            weights.append(observed.weight)
            continue
        event, competing = (
            fit_hazard(x[:, group], time, arm.ending == ending, weight, arm.entry)
            for x, ending in ((x_event, EVENT), (x_competing, COMPETING))
        )
        nonlinear = patients.nonlinearity(
            group,
            martingale(censoring, arm, arm.censored),
            martingale(event, arm, arm.ending == EVENT),
        )
        if arm.delayed:
            seen = Observation.fit(arm, patients.x[:, group], weight, event, competing, censoring)
            outcomes, weight_at = complete_delayed(seen, nonlinear, is_risk=is_risk)
            results.append(outcomes)
            weights.append(weight_at)
            continue
        starts, middles = _censoring_groups(time[arm.censored])
        final = later = observed.weight(arm.horizon)
        pseudo, predicted = final * np.nan_to_num(y), np.zeros(len(y))
        expected = expected_outcomes(arm, event, competing, middles, is_risk=is_risk)
        for start, mean in zip(starts[::-1], expected, strict=True):
            earlier = observed.weight(start)
            pseudo += mean * (earlier - later)
            predicted += mean * ((earlier > 0) & (later == 0))
            later = earlier
        chance = np.exp(-observed.censoring.cumulative(arm.horizon, "left"))
        weights.append(observed.weight)
        results.append(ArmOutcomes(pseudo, final, chance, predicted, nonlinear))
    return results, weights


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
        or not (follow_up.censored.any() or follow_up.delayed)
    ):
        return x[1:]
    exposure = np.zeros(len(ended))
    for group in patients.groups:
        time, entry = follow_up.time[group], follow_up.entry[group]
        hazard = fit_hazard(x[:0, group], time, ended[group], patients.weight[group], entry)
        borne = hazard.cumulative(time, "right") - hazard.cumulative(entry, "right")
        # When the last patients all leave at once the hazard is infinite, and says nothing.
        exposure[group] = np.minimum(borne, np.log(len(time)))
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
