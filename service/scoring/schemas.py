"""The shape of a recommendation. Scoring builds plain dicts, for speed; these describe them."""

from service.model import DoseBin, Estimate, Notice
from service.model.parts import Interval, Part


class ModelRef(Part):
    id: str
    name: str
    version: int


class Effect(Estimate):
    """The blip on its natural scale."""

    measure: str


class Margin(Estimate):
    """The recommended arm's blip less the runner-up's."""

    se: float
    ci_bootstrap: Interval | None = None
    """Allows for selection. Present when the model was bootstrapped."""


class Contribution(Part):
    variable: str
    value: bool | float | str
    contribution: float
    """Coefficient times value, summed over the variable's terms."""


class ArmResult(Part):
    arm: str
    blip: float
    """Against the control, whose own blip is 0."""
    blip_se: float
    blip_ci: Interval
    allowed: bool
    rank: int | None
    """From 1 among the allowed arms; null for the others."""
    expected: float | None = None
    """The predicted outcome. Present when the patient has every baseline covariate."""
    dose: DoseBin | None = None


class Recommendation(Part):
    model: ModelRef
    recommended: str
    clear: bool
    """Whether the interval for `margin` excludes zero, and no warning casts doubt on it."""
    unclear_because: list[str] = []
    """Empty if clear; else `interval_includes_zero`, or the codes of the warnings in question."""
    blip_arm: str
    """The best allowed arm other than the control; if none is allowed, the best of them all."""
    blip: float
    """`blip_arm` against the control, on `scale`. Its sign does not depend on `better`."""
    blip_se: float
    blip_ci: Interval
    blip_ci_bootstrap: Interval | None = None
    """Allows for selection. Present when the model was bootstrapped."""
    scale: str
    effect: Effect
    runner_up: str | None
    margin: Margin | None
    ranking: list[str]
    """The allowed arms, best first."""
    arms: list[ArmResult]
    """In the model's order, the control first."""
    intercept: float
    """With the contributions, it adds up to `blip`."""
    contributions: list[Contribution]
    dose: DoseBin | None = None
    """The recommended arm's doses. Present for a model with `dose_bins`."""
    stage: int | None = None
    """Present for a model with stages."""
    expected_note: str | None = None
    """What `expected` relies on. Present when it is."""
    warnings: list[Notice]


class RowFault(Part):
    field: str | None
    row: int | None
    message: str


class RowError(Part):
    code: str
    detail: str
    errors: list[RowFault]


class FailedRow(Part):
    """Stands in a batch for a patient who could not be scored."""

    error: RowError
