"""What an estimator needs of the propensity and the baseline, whoever supplies them."""

from typing import Protocol

from service.arrays import Array, Index
from service.estimation.design.design import Design
from service.estimation.solvers.logistic import LogisticModel
from service.model.evidence import PropensitySummary
from service.model.learning import LearnedModel


class Nuisances(Protocol):
    """For the patients of one stage, in their order."""

    @property
    def propensity(self) -> Array:
        """P(A = k | x), arms by patients."""

    @property
    def balancing(self) -> Array:
        """The propensity that the equation's weights are made from, arms by patients."""

    @property
    def baseline(self) -> Array:
        """The part of the baseline that is fixed beforehand, on the link's scale.

        The equation adds a linear part, and the time at risk.
        """

    @property
    def means(self) -> Array | None:
        """If learned: the cross-fitted mean outcome per unit of exposure, arms by patients."""

    @property
    def learned(self) -> list[LearnedModel]:
        """The learners' held-out losses and weights."""

    @property
    def estimated(self) -> LogisticModel | None:
        """The model behind `balancing`, if the intervals must allow for its being estimated."""

    @property
    def predictors(self) -> tuple[Design, Array] | None:
        """The design and matrix that the propensity was fitted on. None if it was given."""

    @property
    def separated(self) -> bool:
        """Whether the propensity had to be held back from 0 and 1."""

    def predict(self, rows: Index) -> tuple[Array, Array]:
        """`propensity` and `baseline` for any rows of the table."""

    def summary(self) -> PropensitySummary: ...
