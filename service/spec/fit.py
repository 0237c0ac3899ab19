"""The whole spec. Every check that needs no data is made here."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from service.labels import label_key
from service.rule.links import LINKS, Link, LinkName
from service.spec.base import NAME_PATTERN, ColumnName, Label, Probability, outside, refuse
from service.spec.benefit import MinBenefit
from service.spec.outcome import OutcomeSpec
from service.spec.reading import RowOptions
from service.spec.stages import PropensitySpec, StageSpec

MethodName = Literal["pdr", "averaged", "pdr1", "pdr2", "ree", "a-learning", "irglm"]
PenaltyName = Literal["adaptive-lasso", "lasso", "scad"]

_STAGE_FIELDS = tuple(StageSpec.model_fields)


class Spec(OutcomeSpec, RowOptions):
    """What to fit."""

    treatment: ColumnName | None = None
    """The treatment column. Required without `stages`."""
    covariates: list[ColumnName] | None = None
    """Columns measured before treatment. Required without `stages`."""
    name: Annotated[str, Field(pattern=NAME_PATTERN)] | None = None
    """Fitting again under a name adds a version. Default: a generated one."""
    control: Label | None = None
    """The control arm. Default: the evident one, else the first in sorted order."""
    tailoring: list[ColumnName] | None = None
    """The covariates that may enter the blip. Default: all."""
    keep: list[ColumnName] = []
    """Covariates that selection may not drop."""
    categorical: list[ColumnName] = []
    """Columns of numbers that are codes."""
    propensity: PropensitySpec | None = None
    """Default: fitted on `covariates`."""
    method: MethodName = "pdr"
    penalty: PenaltyName = "adaptive-lasso"
    tuning: Literal["gic", "cv"] = "gic"
    false_tailoring_rate: Probability | None = 0.05
    """The accepted chance of tailoring on noise. Null skips the confirmation step of `pdr`."""
    weights: ColumnName | None = None
    """A column of sampling weights."""
    cluster: ColumnName | None = None
    """A column of cluster ids."""
    missing: Literal["error", "drop", "impute"] = "error"
    validation_folds: int = Field(5, ge=0, le=20)
    """Folds for the cross-fitted value of the rule; 0 skips validation."""
    bootstrap: int = Field(0, ge=0, le=2000)
    """Replicates for selection stability."""
    splines: list[ColumnName] = []
    """Covariates that may get a smooth curve."""
    dose_bins: Annotated[int, Field(ge=2, le=20)] | None = None
    """Cut a numeric treatment into this many bins, a bin for zero included."""
    stages: Annotated[list[StageSpec], Field(min_length=1, max_length=6)] | None = None
    """Several decisions, first stage first, in place of `treatment` and `covariates`."""
    min_benefit: MinBenefit | None = None
    """The gain over the control, in the outcome's units, that an arm must offer to be chosen."""
    synthetic: bool = False
    """Marks the data as made up, so that the model and its recommendations say so."""
    seed: int = Field(0, ge=0, lt=2**32)

    @property
    def decisions(self) -> list[StageSpec]:
        """The stages; a spec without `stages` has one."""
        if self.stages:
            return self.stages
        return [StageSpec.model_construct(**{f: getattr(self, f) for f in _STAGE_FIELDS})]

    @property
    def link_name(self) -> LinkName:
        """The link given, else the family's first; with stages, its first collapsible one."""
        links = self.outcome_family.measures
        return self.link or next(n for n in links if LINKS[n].collapsible or not self.stages)

    @property
    def link_function(self) -> Link:
        return LINKS[self.link_name]

    @property
    def columns(self) -> list[str]:
        """Every column that the fit reads."""
        staged = [name for s in self.decisions for name in (s.treatment, *s.predictors)]
        named = [*self.outcome_columns, *staged, self.weights, self.cluster]
        return list(dict.fromkeys(name for name in named if name))

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_shape()
        self._check_combinations()
        for index, stage in enumerate(self.decisions):
            self._check_roles(stage, self.decisions[index + 1 :])
        covariates = [name for stage in self.decisions for name in stage.covariates]
        for field, allowed in (
            ("keep", covariates),
            ("splines", covariates),
            ("categorical", self.columns),
        ):
            if stray := outside(getattr(self, field), allowed):
                message = f"`{field}` lists {stray[0]!r}. Add it to `covariates`, or remove it."
                raise refuse("invalid_spec", field, message)
        return self

    def _check_shape(self) -> None:
        for field in StageSpec.model_fields:
            given = getattr(self, field) is not None
            if self.stages and given:
                message = f"With `stages`, give `{field}` inside each stage."
                raise refuse("invalid_spec", field, message)
            if not self.stages and not given and StageSpec.model_fields[field].is_required():
                raise refuse("invalid_spec", field, f"`{field}` is required, or give `stages`.")
        if self.validation_folds == 1:
            message = "`validation_folds` must be 2 or more, or 0 to skip validation."
            raise refuse("invalid_spec", "validation_folds", message)

    def _check_combinations(self) -> None:
        unsupported = {
            "exposure": self.exposure
            and not self.link_function.multiplicative
            and "`exposure` is a log offset, so it needs the log link.",
            "stages": self.stages
            and not self.link_function.collapsible
            and "The logit link is not supported with `stages`. Use log or identity.",
            "dose_bins": self.stages
            and self.dose_bins
            and "`dose_bins` is not supported with `stages`. Bin the doses in the file.",
        }
        for field, message in unsupported.items():
            if message:
                raise refuse("unsupported_combination", field, message)

    def _check_roles(self, stage: StageSpec, later: list[StageSpec]) -> None:
        roles = {label_key(s.treatment): "a later stage's treatment" for s in later}
        roles[label_key(self.outcome)] = "the outcome"
        if role := roles.get(label_key(stage.treatment)):
            message = f"{stage.treatment!r} is both the treatment and {role}. Name another column."
            raise refuse("column_role_conflict", "treatment", message)
        roles[label_key(stage.treatment)] = "the treatment"
        for name in stage.predictors:
            if role := roles.get(label_key(name)):
                field = "covariates" if name in stage.covariates else "propensity"
                message = (
                    f"{name!r} is {role}, so it is not known before the decision. "
                    f"Remove it from `{field}`."
                )
                raise refuse("column_role_conflict", field, message)
        keys = [label_key(name) for name in stage.covariates]
        if len(set(keys)) < len(keys):
            twice = next(name for name in stage.covariates if keys.count(label_key(name)) > 1)
            raise refuse("invalid_spec", "covariates", f"{twice!r} is listed twice. List it once.")
        if stray := outside(stage.tailoring or [], stage.covariates):
            message = f"`tailoring` lists {stray[0]!r}. Add it to `covariates`, or remove it."
            raise refuse("invalid_spec", "tailoring", message)
