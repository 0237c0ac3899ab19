"""Doubly robust scores, whose mean is the outcome if everyone followed a policy."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import product

import numpy as np

from service.arrays import Array, Index
from service.evaluation.means import Averager, Moments
from service.spec import Spec
from service.spec.benefit import arm_burdens
from service.trial.trial import Trial

Choice = Index | int
"""An arm for each patient, or one for all."""
Policy = Sequence[Choice]
"""A choice at each stage."""


@dataclass(frozen=True)
class NuisancePredictions:
    """What is said of some patients at one stage. Each `Array` is arms by patients."""

    given: Index
    """−1 for a patient who was not randomised at this stage. The rest then means nothing."""
    best: Index
    """The rule's arm."""
    blips: Array
    expected: Array
    """The mean outcomes that the rule's model predicts. They are judged, and never relied on."""
    mean: Array
    """The mean outcomes that the scores rely on."""
    variance: Array
    propensity: Array

    @classmethod
    def blank(cls, n_arms: int, n: int) -> "NuisancePredictions":
        return cls(np.full(n, -1), np.zeros(n, dtype=np.intp), *np.ones((5, n_arms, n)))

    def take(self, positions: Index) -> "NuisancePredictions":
        return NuisancePredictions(
            *(getattr(self, field.name)[..., positions] for field in fields(self))
        )

    def put(self, positions: Index, part: "NuisancePredictions") -> None:
        for field in fields(self):
            getattr(self, field.name)[..., positions] = getattr(part, field.name)

    def score(self, arm: Choice, outcome: Array) -> Array:
        """μ_d + 1{A = d}/π_d · (y − μ_d). Whoever was not randomised keeps their outcome."""
        mean = chosen(self.mean, arm)
        return np.where(self.given < 0, outcome, mean + self.inverse(arm) * (outcome - mean))

    def inverse(self, arm: Choice) -> Array:
        """1{A = d}/π_d."""
        weight: Array = (self.given == arm) / chosen(self.propensity, arm)
        return weight

    def moments(self, arm: Choice, less: Choice | None = None) -> Moments:
        """Of the score for `arm`, or of that less the score for another."""
        spread = self.variance / self.propensity
        mean, variance = chosen(self.mean, arm), chosen(spread, arm)
        if less is None:
            return np.array([mean, variance])
        variance = (variance + chosen(spread, less)) * (arm != less)
        return np.array([mean - chosen(self.mean, less), variance])


@dataclass(frozen=True)
class Scores:
    """Some patients, their outcomes, and a forecast for each stage."""

    spec: Spec
    arms: list[tuple[str, ...]]
    burdens: list[Array]
    """For each stage, each arm's `min_benefit`."""
    forecasts: list[NuisancePredictions]
    y: Array
    """Per unit of exposure, and `averager` weighs by exposure: total events over total time."""
    averager: Averager
    sampling_weight: Array
    recorded: Array
    """The outcomes as they were seen, NaN where lost. There `y` holds a stand-in."""

    @classmethod
    def of(cls, trial: Trial, forecasts: list[NuisancePredictions]) -> "Scores":
        """For the trial's sample."""
        rows, arms = trial.sample.rows, [decision.arms.labels for decision in trial.decisions]
        weight, exposure = trial.weight[rows], trial.exposure[rows]
        burdens = [_burdens(trial.spec, arms, stage) for stage in range(len(arms))]
        averager = Averager(weight * exposure, trial.sample.cluster)
        y, recorded = trial.y[rows] / exposure, trial.recorded_y[rows]
        return cls(trial.spec, arms, burdens, forecasts, y, averager, weight, recorded)

    def take(self, positions: Index) -> "Scores":
        return replace(
            self,
            forecasts=[forecast.take(positions) for forecast in self.forecasts],
            y=self.y[positions],
            averager=self.averager.take(positions),
            sampling_weight=self.sampling_weight[positions],
            recorded=self.recorded[positions],
        )

    @property
    def rule(self) -> Policy:
        return [forecast.best for forecast in self.forecasts]

    @property
    def fixed(self) -> dict[str, Policy]:
        """Each policy that is the same for everyone, by its name."""
        sequences = product(*(range(len(arms)) for arms in self.arms))
        return dict(zip(map(" → ".join, product(*self.arms)), sequences, strict=True))

    @property
    def tailors(self) -> bool:
        """Whether the rule treats any two of these patients differently."""
        return any(np.ptp(forecast.best[forecast.given >= 0]) for forecast in self.forecasts)

    @property
    def burdened(self) -> bool:
        return any(burdens.any() for burdens in self.burdens)

    def outcome(self, policy: Policy, start: int = 0) -> Array:
        """Had the policy been followed from the stage `start` on, scored from the last back."""
        y = self.y
        for stage in reversed(range(start, len(policy))):
            y = self.forecasts[stage].score(policy[stage], y)
        return y

    def burden(self, policy: Policy) -> Array:
        """A later stage's burden falls only on those whom the policy would bring to that stage."""
        total = np.zeros(len(self.y))
        for stage in reversed(range(len(policy))):
            forecast, arm = self.forecasts[stage], policy[stage]
            borne = self.burdens[stage][arm] + forecast.inverse(arm) * total
            total = np.where(forecast.given < 0, total, borne)
        return total

    def net(self, policy: Policy) -> Array:
        """sign · outcome − burden: higher is better."""
        merit = self.spec.sign * self.outcome(policy)
        return merit - self.burden(policy) if self.burdened else merit


def _burdens(spec: Spec, arms: list[tuple[str, ...]], stage: int) -> Array:
    others = [arm for at, labels in enumerate(arms) if at != stage for arm in labels]
    return np.array(arm_burdens(spec.min_benefit, arms[stage], spec.outcome_family, others))


def chosen(by_arm: Array, arm: Choice) -> Array:
    """Each patient's entry for their arm."""
    entries: Array = by_arm[arm] if isinstance(arm, int) else by_arm[arm, np.arange(len(arm))]
    return entries
