"""The patients whose outcomes are to be completed, as the models of dropout see them."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from service import tuned
from service.arrays import Array, Index
from service.estimation.design.build import Roles, build_design
from service.estimation.design.design import Design
from service.estimation.learners.cross_fitting import CrossFitter
from service.estimation.learners.glm import Regression
from service.estimation.nuisance.nonlinearity import shared_nonlinearity
from service.labels import label_key
from service.limits import Limits
from service.model.evidence import LearnedModel
from service.running import Progress
from service.tables.columns import Column
from service.trial.losses import Incomplete
from service.trial.trial import Trial


@dataclass(frozen=True)
class IncompleteSample:
    """A sample, sorted by arm. Matrices are terms by patients, the constant first."""

    trial: Trial
    incomplete: Incomplete
    rows: Index
    arm: Index
    cluster: Index | None
    x_dropout: Array
    """What dropout may depend on."""
    x: Array
    """What the outcome may depend on: that, and the covariates."""
    design: Design
    learned: list[LearnedModel] = field(default_factory=list)

    @classmethod
    def of(cls, trial: Trial, incomplete: Incomplete, limits: Limits) -> "IncompleteSample":
        """Within an arm, survival's patients are in the order in which they leave."""
        spec, sample, decision = trial.spec, trial.sample, trial.decisions[0]
        arm = decision.arms.given[sample.rows]
        keys = incomplete.follow_up.take(sample.rows).order_keys if incomplete.follow_up else ()
        order = np.lexsort((*keys, arm))
        rows, arm = sample.rows[order], arm[order]
        y, curved = np.nan_to_num(incomplete.y[rows]), set(map(label_key, spec.splines))

        def build(columns: list[Column]) -> tuple[Design, Array]:
            splines = frozenset(c.name for c in columns if label_key(c.name) in curved)
            roles = Roles(splines=splines)
            return build_design(columns, rows, arm, y, roles, limits)

        every = {c.name: c for c in (*decision.covariates, *incomplete.covariates)}
        design, x = build(list(every.values()))
        same = len(every) == len(incomplete.covariates)
        x_dropout = x if same else build(incomplete.covariates)[1]
        cluster = None if sample.cluster is None else sample.cluster[order]
        return cls(trial, incomplete, rows, arm, cluster, x_dropout, x, design)

    @cached_property
    def y(self) -> Array:
        return self.incomplete.y[self.rows]

    @cached_property
    def weight(self) -> Array:
        weight: Array = self.trial.given_weight[self.rows]
        return weight / float(weight.mean())

    @cached_property
    def groups(self) -> list[slice]:
        bounds = [0, *(np.flatnonzero(np.diff(self.arm)) + 1).tolist(), len(self.arm)]
        return [slice(*pair) for pair in pairwise(bounds)]

    def learns(self, x: Array) -> bool:
        return self.trial.spec.nuisance == "learned" and len(x) > 1

    def with_score(self, name: str, role: str, regression: Regression, progress: Progress) -> Array:
        """The regression's terms, and one more: each patient's cross-fitted prediction."""
        sample, y = self.trial.sample, np.nan_to_num(self.y)
        fitter = CrossFitter.of(self.trial, sample, self.x, self.arm, y, self.cluster)
        stack = fitter.learn(name, role, regression, progress, by_arm=True)
        self.learned.append(stack.record)
        score = stack.held_out[self.arm, np.arange(len(self.arm))]
        score -= score.mean()
        return np.vstack([regression.x, tuned.LEARNED_SCORE_SD * score / (score.std() or 1)])

    def nonlinearity(self, group: slice, dropout: Array, outcome: Array) -> list[str]:
        """From one arm's residuals. Only a whole trial's linear models are checked."""
        if self.learns(self.x) or not self.trial.sample.whole:
            return []
        cluster = None if self.cluster is None else self.cluster[group]
        weight = self.weight[group]
        return shared_nonlinearity(
            self.design, self.x[:, group], weight * dropout, weight * outcome, cluster
        )


@dataclass(frozen=True)
class ArmOutcomes:
    """For one arm's patients."""

    y: Array
    weight: Array
    """1 / the chance of being observed, or 0 for a patient who was lost."""
    chance: Array
    """Of a patient like this being observed to the end."""
    predicted: Array
    nonlinear: list[str]
    stands_for: Array | float = 1.0
    """With delayed entry: the patient, and those like them who had an event before entering."""

    @classmethod
    def whole(cls, y: Array) -> "ArmOutcomes":
        """For an arm that lost nobody."""
        return cls(y, np.ones(len(y)), np.ones(len(y)), y, [])
