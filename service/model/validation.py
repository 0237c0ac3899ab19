"""How a rule does on patients that it was not fitted on."""

from service.model.parts import Estimate, Part


class CalibrationGroup(Part):
    """One quantile group of the held-out blip. Effects are differences in mean outcome."""

    arm: str
    n: int
    blip: float
    predicted: float
    observed: Estimate


class Validation(Part):
    """Cross-fitted mean outcomes. With too few data the numbers are null and `summary` says so."""

    folds: int
    summary: str
    established: bool = False
    """Whether the rule tailors and the interval for the gain lies above zero."""
    value: Estimate | None = None
    fixed: dict[str, Estimate] | None = None
    """Each arm for all; with stages, each fixed sequence, its arms joined by " → "."""
    gain: Estimate | None = None
    """Positive when tailoring helps."""
