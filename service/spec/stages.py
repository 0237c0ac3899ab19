"""One treatment decision, and how its arms were assigned."""

from typing import Self

from pydantic import model_validator

from service.spec.base import ColumnName, Label, Probability, Strict, refuse


class PropensitySpec(Strict):
    """How treatment was assigned. Give exactly one field."""

    covariates: list[ColumnName] | None = None
    """Estimate it from these columns, which need not be among the spec's `covariates`."""
    probability: Probability | dict[str, Probability] | None = None
    """The known chance of the arm that is not the control, or of each of several equal arms; or of
    each arm by label: `{"a": 0.5, "b": 0.25, "c": 0.25}`."""
    column: ColumnName | None = None
    """With two arms: a column with each patient's chance of the arm that is not the control."""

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
    """This decision's treatment column."""
    covariates: list[ColumnName]
    """Columns that are known when it is made. They may include earlier treatments."""
    control: Label | None = None
    """As for a single decision."""
    tailoring: list[ColumnName] | None = None
    """As for a single decision."""
    propensity: PropensitySpec | None = None
    """As for a single decision."""

    @property
    def predictors(self) -> list[str]:
        return [*self.covariates, *(self.propensity.columns if self.propensity else [])]
