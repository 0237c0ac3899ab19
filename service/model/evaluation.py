"""A stored rule, judged on new patients. Like a model, it holds no patient rows."""

from datetime import datetime
from typing import Any, Literal

from service.model.parts import Estimate, ModelRef, Notice, Part
from service.model.validation import Performance


class Unscored(Part):
    """Patients who were left out. Each is counted under their first reason."""

    code: str
    column: str | None
    n: int
    message: str


class Shift(Part):
    """One variable, or one level of it, in the trial and in the new patients."""

    stage: int
    variable: str
    level: str | None
    tailoring: bool
    trial: float | None
    """The mean, or a level's share. Null where the model did not keep it."""
    cohort: float
    difference: float | None
    """`cohort` less `trial`, in standard deviations."""
    outside: float
    """The share of new patients beyond the trial's range, or with a level that it did not have."""


class ArmShare(Part):
    """The shares of patients who were given an arm, and for whom the rule recommends it."""

    stage: int
    arm: str
    given_in_trial: float
    given: float
    recommended_in_trial: float | None
    recommended: float


class Comparison(Part):
    """This rule against another, on the patients that both can score."""

    model: ModelRef
    n: int
    summary: str
    value: Estimate | None = None
    """Of the other rule."""
    difference: Estimate | None = None
    """Paired, and positive when this rule is better. Net of the burden, as `gain` is."""
    disagreement: float | None = None
    """The share of patients for whom the two recommend different arms."""
    better: Literal["model", "against"] | None = None
    """Null unless the interval for the difference leaves out zero."""


class Findings(Performance):
    n_used: int
    against: Comparison | None = None


class Evaluation(Findings):
    """A stored rule, judged on new patients."""

    format_version: Literal[1] = 1
    id: str
    model: ModelRef
    created_at: datetime
    software_version: str
    data_hash: str
    """SHA-256 of the values used."""
    spec: dict[str, Any]
    """The fields of the evaluation's spec that were given."""
    n_unscored: int
    unscored: list[Unscored]
    training_data: bool
    """Whether the rule was fitted on many of these patients. A gain is then not `established`."""
    shift: list[Shift]
    arms: list[ArmShare]
    by: dict[str, dict[str, Findings]]
    """For each column of `by`, each of its groups."""
    warnings: list[Notice]
