"""How to read a new cohort, where that differs from the model's own spec."""

from typing import Annotated, Literal

from pydantic import Field

from service.spec.base import ColumnName, Label
from service.spec.benefit import MinBenefit
from service.spec.outcome import DropoutSpec
from service.spec.reading import RowOptions
from service.spec.stages import PropensitySpec


class EvaluationSpec(RowOptions):
    """Columns are named as the new file names them. Null turns off what the model's spec set."""

    columns: dict[ColumnName, ColumnName] = {}
    """For a column that was renamed: from the model's name for it to the file's."""
    propensity: PropensitySpec | list[PropensitySpec] | None = None
    """How the new patients got their arms; a list has one for each stage. It may name confounders
    that the trial lacked. Default: estimated. The trial's randomisation is never assumed."""
    event: Label | Annotated[list[Label], Field(min_length=1)] | None = None
    """The label of the event, if the new file codes it differently."""
    censored: Label | Annotated[list[Label], Field(min_length=1)] | None = None
    """For survival: the labels of `status` that mean no event, if those differ."""
    dropout: DropoutSpec | None = None
    """Keep patients with no outcome, and correct for their loss."""
    nuisance: Literal["linear", "learned"] | None = None
    """How the evaluation's own models are fitted. Default: as the rule's were."""
    weights: ColumnName | None = None
    """A column of sampling weights."""
    cluster: ColumnName | None = None
    """A column of cluster ids."""
    missing: Literal["drop", "impute"] = "impute"
    """For a gap in a covariate that the rule does not require: `impute` fills it in for the
    adjustment, and `drop` leaves the patient out."""
    categorical: list[ColumnName] = []
    """Further columns of numbers that are codes, in `by` or `propensity`."""
    splines: list[ColumnName] = []
    """Covariates that get a curve in the evaluation's own models."""
    min_benefit: MinBenefit | None = None
    """Judge the rule, and the one in `against`, at this threshold in place of their own."""
