"""How much a warning matters, where whoever raises it does not say."""

from typing import Literal

Severity = Literal["high", "medium", "low"]

RANK: dict[str, int] = {"high": 0, "medium": 1, "low": 2}

_HIGH = {
    "gain_not_established",
    "miscalibrated",
    "no_root",
    "not_converged",
    "outside_training_range",
    "poor_overlap",
    "refit_advised",
    "separation",
    "small_sample",
    "synthetic_data",
    "thin_level",
    "unclear_after_selection",
    "unknown_value",
    "unsupported_level",
}
_LOW = {
    "collinear_covariate",
    "constant_covariate",
    "few_replicates",
    "fewer_dose_bins",
    "one_arm_for_nearly_all",
    "overdispersion",
    "ridge_start",
    "spline_not_used",
    "tailoring_unconfirmed",
    "zero_weights",
}


def severity_of(code: str) -> Severity:
    return "high" if code in _HIGH else "low" if code in _LOW else "medium"
