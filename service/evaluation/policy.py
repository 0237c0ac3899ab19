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
    harms: "Sequence[NuisancePredictions]" = ()
    """The same, with each harm as the outcome."""

    @classmethod
    def blank(cls, n_arms: int, n: int, harms: int = 0) -> "NuisancePredictions":
        own = cls(np.full(n, -1), np.zeros(n, dtype=np.intp), *np.ones((5, n_arms, n)))
        return replace(own, harms=[cls.blank(n_arms, n) for _ in range(harms)])

    def take(self, positions: Index) -> "NuisancePredictions":
        own = {name: getattr(self, name)[..., positions] for name in _BY_PATIENT}
        return replace(self, **own, harms=[harm.take(positions) for harm in self.harms])

    def put(self, positions: Index, part: "NuisancePredictions") -> None:
        for name in _BY_PATIENT:
            getattr(self, name)[..., positions] = getattr(part, name)
        for harm, own in zip(self.harms, part.harms, strict=True):
            harm.put(positions, own)

    def with_rule(self, rule: "NuisancePredictions") -> "NuisancePredictions":
        """What another says of the rule, with these means and propensities."""
        harms = [harm.with_rule(own) for harm, own in zip(self.harms, rule.harms, strict=True)]
        return replace(self, best=rule.best, blips=rule.blips, expected=rule.expected, harms=harms)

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


_BY_PATIENT = [field.name for field in fields(NuisancePredictions) if field.name != "harms"]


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
    harms: "Sequence[Scores]" = ()
    """The same patients, with each harm as their outcome. There is then one stage."""

    @classmethod
    def of(cls, trial: Trial, forecasts: list[NuisancePredictions]) -> "Scores":
        """For the trial's sample."""
        rows, arms = trial.sample.rows, [decision.arms.labels for decision in trial.decisions]
        weight, exposure = trial.weight[rows], trial.exposure[rows]
        burdens = [_burdens(trial.spec, arms, stage) for stage in range(len(arms))]
        averager = Averager(weight * exposure, trial.sample.cluster)
        y, recorded = trial.y[rows] / exposure, trial.recorded_y[rows]
        pairs = zip(trial.of_harms, forecasts[0].harms, strict=True)
        harms = [cls.of(harm, [forecast]) for harm, forecast in pairs]
        return cls(trial.spec, arms, burdens, forecasts, y, averager, weight, recorded, harms)

    def take(self, positions: Index) -> "Scores":
        return replace(
            self,
            forecasts=[forecast.take(positions) for forecast in self.forecasts],
            y=self.y[positions],
            averager=self.averager.take(positions),
            sampling_weight=self.sampling_weight[positions],
            recorded=self.recorded[positions],
            harms=[harm.take(positions) for harm in self.harms],
        )

    def clustered(self, cluster: Index | None) -> "Scores":
        """With these as the independent units, for the harms too."""
        harms = [harm.clustered(cluster) for harm in self.harms]
        return replace(self, averager=replace(self.averager, cluster=cluster), harms=harms)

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

    @property
    def harm_factors(self) -> list[float]:
        """What one unit of each harm's outcome adds to a merit."""
        return [harm.weight * harm.sign for harm in self.spec.harms]

    def harm_merits(self, policy: Policy) -> list[Array]:
        """What each harm adds to a patient's net score.

        A harm may weigh patients otherwise, as by its own time at risk. Its scores are spread about
        their mean so that this `averager` finds the same mean, and the same error.
        """
        share, merits = self.averager.weight / self.averager.weight.sum(), []
        for factor, harm in zip(self.harm_factors, self.harms, strict=True):
            own, weight = harm.outcome(policy), harm.averager.weight
            mean = harm.averager.mean(own)
            merits.append(factor * (mean + weight / weight.sum() / share * (own - mean)))
        return merits

    def net(self, policy: Policy) -> Array:
        """sign · outcome − Σ weight · harm − burden: higher is better."""
        merit = self.spec.sign * self.outcome(policy)
        for part in self.harm_merits(policy):
            merit = merit + part
        return merit - self.burden(policy) if self.burdened else merit


def _burdens(spec: Spec, arms: list[tuple[str, ...]], stage: int) -> Array:
    others = [arm for at, labels in enumerate(arms) if at != stage for arm in labels]
    return np.array(arm_burdens(spec.min_benefit, arms[stage], spec.outcome_family, others))


def chosen(by_arm: Array, arm: Choice) -> Array:
    """Each patient's entry for their arm."""
    entries: Array = by_arm[arm] if isinstance(arm, int) else by_arm[arm, np.arange(len(arm))]
    return entries
