"""How a stage's treatment was assigned: known, or fitted on some covariates."""

from dataclasses import dataclass
from functools import cached_property

from service.arrays import Array, Index
from service.design.design import Design
from service.estimation.propensity import PropensityModel, fit_propensity


@dataclass(frozen=True)
class KnownAssignment:
    chances: Array
    """Arms by rows of the table."""
    rows: Index

    @cached_property
    def values(self) -> Array:
        return self.predict(self.rows)

    def predict(self, rows: Index) -> Array:
        return self.chances[:, rows].copy()


@dataclass(frozen=True)
class FittedAssignment:
    design: Design
    x: Array
    given: Array
    sampling: Array
    rows_per_term: int

    @cached_property
    def model(self) -> PropensityModel:
        """P(A | x), the ordinary propensity."""
        return self.fit_on(self.sampling)

    @property
    def values(self) -> Array:
        return self.model.values

    def fit_on(self, weight: Array) -> PropensityModel:
        return fit_propensity(self.x, self.given, weight, self.rows_per_term)

    def predict(self, rows: Index) -> Array:
        return self.model.predict(self.design.matrix(rows))


Assignment = KnownAssignment | FittedAssignment
