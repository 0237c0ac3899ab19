"""How to read a new cohort, where that differs from the model's own spec."""

from typing import Literal

from service.spec.base import ColumnKey, ColumnName, Strict
from service.spec.benefit import MinBenefit
from service.spec.harms import HarmWeights
from service.spec.levels import Levels
from service.spec.outcome import CensoredLabels, DropoutSpec, OutcomeLabels
from service.spec.reading import SampleOptions
from service.spec.stages import PropensitySpec


class HarmLabels(Strict):
    """How a new file codes a harm."""

    event: OutcomeLabels | None = None
    """As for the outcome."""
    censored: CensoredLabels | None = None
    """As for the outcome."""
    levels: Levels | None = None
    """As for the outcome."""


class EvaluationSpec(SampleOptions):
    """Columns are named as the new file names them. Null turns off what the model's spec set."""

    columns: dict[ColumnKey, ColumnName] = {}
    """For a column that was renamed: from the model's name for it to the file's."""
    propensity: PropensitySpec | list[PropensitySpec] | None = None
    """How the new patients got their arms; a list has one for each stage. It may name confounders
    that the trial lacked. Default: estimated. The trial's randomisation is never assumed."""
    event: OutcomeLabels | None = None
    """The label or labels of the event, if the new file codes it differently."""
    levels: Levels | None = None
    """The new file's label for each of the model's `levels`, in the same order, if they differ."""
    censored: CensoredLabels | None = None
    """For survival: the labels of `status` that mean no event, if those differ. `[]` for none."""
    entry: ColumnName | None = None
    """For survival: when the new patients came under observation. Null if all did at time 0."""
    origin: ColumnName | None = None
    """For survival: the date from which the new file's dates are counted. Null if it has none."""
    dropout: DropoutSpec | None = None
    """Keep patients with no outcome, and correct for their loss."""
    nuisance: Literal["linear", "learned"] | None = None
    """How the evaluation's own models are fitted. Default: as the rule's were."""
    missing: Literal["drop", "impute"] = "impute"
    """For a gap in a covariate that the rule does not require: `impute` fills it in for the
    adjustment, and `drop` leaves the patient out."""
    categorical: list[ColumnName] = []
    """Further columns of numbers that are codes, in `by` or `propensity`."""
    splines: list[ColumnName] = []
    """Covariates that get a curve in the evaluation's own models."""
    min_benefit: MinBenefit | None = None
    """Judge the rule, and the one in `against`, at this threshold in place of their own."""
    harm_weights: HarmWeights | None = None
    """Judge the rule at these weights in place of its own, by the model's name for each harm. The
    rule in `against` takes them too, for the harms that it has."""
    harm_labels: dict[str, HarmLabels] = {}
    """For a harm that the new file codes differently, by the model's name for it."""
