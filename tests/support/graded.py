"""Trials with a graded outcome whose odds are not proportional, and their true chances."""

import numpy as np
import pandas as pd
from scipy.special import expit

LEVELS = ["dead", "dependent", "independent", "recovered"]
UTILITIES = [0, 0.3, 0.8, 1]
SPEC = {
    "outcome": "state",
    "family": "ordinal",
    "levels": LEVELS,
    "better": "higher",
    "treatment": "arm",
    "covariates": ["x", "z"],
    "validation_folds": 0,
}


def true_chances(arm, x, z):
    """Levels by patients. Treatment kills a few more, and helps the rest the more as z grows."""
    on = np.array([arm * -0.2 + 0 * z, arm * (0.8 + 0.7 * z), arm * (0.8 + 0.7 * z)])
    passing = expit(np.array([[1.5], [0.5], [-0.3]]) + np.array([[1.2], [0.8], [0.3]]) * x + on)
    return -np.diff(np.cumprod(passing, axis=0), axis=0, prepend=1, append=0)


def true_lead(p, q):
    return np.einsum(
        "i...,j...,ij->...", p, q, np.sign(np.subtract.outer(range(len(p)), range(len(p))))
    )


def graded_trial(n=600, seed=0, arms=2, steering=0.0):
    random = np.random.default_rng(seed)
    x, z = random.normal(size=(2, n))
    arm = random.integers(1, arms, n) * (random.random(n) < expit(steering * x))
    level = (true_chances(arm / (arms - 1), x, z).cumsum(axis=0) < random.random(n)).sum(axis=0)
    return pd.DataFrame({"arm": arm, "x": x, "z": z, "state": np.array(LEVELS)[level]})
