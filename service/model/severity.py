"""How much a warning matters, where whoever raises it does not say."""

from typing import Literal

Severity = Literal["high", "medium", "low"]

RANK: dict[str, int] = {"high": 0, "medium": 1, "low": 2}

# The rule or the answer should not be used as it stands.
_HIGH = {
    "benefit_miscalibrated",
    "estimate_stabilised",
    "gain_not_established",
    "heavy_loss",
    "miscalibrated",
    "no_root",
    "not_converged",
    "outside_training_range",
    "poor_overlap",
    "rare_event",
    "refit_advised",
    "sensitive_to_loss",
    "separation",
    "small_sample",
    "synthetic_data",
    "thin_level",
    "unclear_after_selection",
    "unknown_value",
    "unsupported_level",
}
# The fit has dealt with it, or the rule's own words already say it.
_LOW = {
    "collinear_covariate",
    "constant_covariate",
    "effect_unclear",
    "few_replicates",
    "fewer_dose_bins",
    "notes_skipped",
    "one_arm_for_nearly_all",
    "overdispersion",
    "ridge_start",
    "spline_not_used",
    "tailoring_unconfirmed",
    "totals_skipped",
    "zero_weights",
}


def severity_of(code: str) -> Severity:
    """Any other warning asks for a check, after which the rule may well stand."""
    return "high" if code in _HIGH else "low" if code in _LOW else "medium"
