"""One treatment decision, and how its arms were assigned."""

from typing import Self

from pydantic import model_validator

from service.spec.base import ColumnName, Label, Probability, Strict, refuse


class PropensitySpec(Strict):
    """How treatment was assigned. Give exactly one field."""

    covariates: list[ColumnName] | None = None
    """Fit a logistic model on these columns."""
    probability: Probability | dict[str, Probability] | None = None
    """The known chance of the non-control arm, or of each arm by label."""
    column: ColumnName | None = None
    """A column that holds each patient's chance of the non-control arm."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(v is not None for v in (self.covariates, self.probability, self.column)) != 1:
            message = "Give exactly one of `covariates`, `probability` and `column`."
            raise refuse("invalid_spec", "propensity", message)
        return self

    @property
    def columns(self) -> list[str]:
        return [self.column] if self.column else self.covariates or []


class StageSpec(Strict):
    """One treatment decision."""

    treatment: ColumnName
    covariates: list[ColumnName]
    control: Label | None = None
    tailoring: list[ColumnName] | None = None
    propensity: PropensitySpec | None = None

    @property
    def predictors(self) -> list[str]:
        return [*self.covariates, *(self.propensity.columns if self.propensity else [])]
