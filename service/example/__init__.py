"""A synthetic stress-management trial, for demonstrations and tests. See `generate`."""

from pathlib import Path
from typing import Any

SIZES = {"small": 50, "large": 2000, "smart": 2000}

_COVARIATES = ["age", "sex", "marital", "stomach", "vision", "mcs", "pcs", "dass_0"]
_FIRST_STAGE = {
    "treatment": "arm",
    "control": "website",
    "covariates": _COVARIATES,
    "propensity": {"covariates": ["source", "stress_level"]},
}

EXAMPLE_SPEC: dict[str, Any] = {
    "name": "stress",
    "outcome": "dass_6w",
    "family": "count",
    "better": "lower",
    "synthetic": True,
    **_FIRST_STAGE,
}
"""A spec for the "small" and "large" trials."""
EXAMPLE_SMART_SPEC: dict[str, Any] = {
    "name": "stress-smart",
    "outcome": "dass_12w",
    "family": "count",
    "better": "lower",
    "synthetic": True,
    "stages": [
        _FIRST_STAGE,
        {
            "treatment": "arm_2",
            "control": "continue",
            "covariates": [*_COVARIATES, "arm", "dass_6w"],
            "propensity": {"probability": 0.5},
        },
    ],
}
"""A spec for the two stages of "smart"."""
EXAMPLE_PATIENT: dict[str, Any] = {
    "age": 61,
    "sex": "female",
    "marital": "married",
    "stomach": "no",
    "vision": "no",
    "mcs": 41.5,
    "pcs": 44.0,
    "dass_0": 22,
}
"""A patient with all eight covariates."""


def example_path(name: str) -> Path:
    """The CSV file of "small" (the trial's own size), "large", or "smart" (two stages)."""
    return Path(__file__).with_name(f"synthetic_stress_{name}.csv")
