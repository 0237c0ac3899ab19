"""Simulated trials that lose patients, and a cohort that no linear model describes."""

import numpy as np
import pandas as pd
from scipy.special import expit

from service import fit
from service.codes import casts_doubt

NAMES = ["x1", "x2", "x3"]
BASE = {"treatment": "a", "covariates": NAMES, "better": "lower", "validation_folds": 0}
SURVIVAL = BASE | {"family": "survival", "outcome": "time", "status": "status", "horizon": 1}
DROPOUT = BASE | {"family": "continuous", "outcome": "y", "dropout": {}}
COHORT = BASE | {"family": "continuous", "outcome": "y"}


def _patients(n, random, arms=2):
    data = pd.DataFrame(random.uniform(-1, 1, (n, 3)), columns=NAMES)
    return data.assign(a=random.integers(arms, size=n))


def censored(n=800, seed=0, arms=2):
    """Arm 1 changes the risk by time 1 by −0.1 + 0.2·x1, and the restricted mean by half as much
    the other way. About 40% are censored, by arm and x2. `whole` is the time without that."""
    random = np.random.default_rng(seed)
    data = _patients(n, random, arms)
    treated = data.a == 1
    event = random.random(n) < 0.55 + 0.2 * data.x2 + treated * (-0.1 + 0.2 * data.x1)
    whole = np.where(event, random.random(n), 2)
    leaves = random.exponential(np.exp(0.9 - treated * (0.9 + data.x2)))
    return data.assign(time=np.minimum(whole, leaves), status=1 * (whole <= leaves), whole=whole)


def dropped_out(n=800, seed=0):
    """The blip is 0.5 + x1. Loss follows the arm and `early`, a sign of the outcome `whole`."""
    random = np.random.default_rng(seed)
    data = _patients(n, random)
    whole = random.normal(data.x2 + data.a * (0.5 + data.x1))
    early = random.normal(whole)
    lost = random.random(n) < expit(-1 + data.a * (0.5 + 0.6 * early))
    return data.assign(y=np.where(lost, np.nan, whole), early=early, whole=whole)


def bent(n=1500, seed=0):
    """The blip is 0.5 + x1, and both the arm and the outcome follow the square of x2."""
    random = np.random.default_rng(seed)
    data = _patients(n, random)
    bend = data.x2**2 - 1 / 3
    a = random.binomial(1, expit(3 * bend))
    return data.assign(a=a, y=random.normal(4 * bend + data.x3 + a * (0.5 + data.x1)))


def fitted(data, spec, **changes):
    return fit(data, spec | changes)


def near(model, truth, errors=3):
    """Whether the blip has just these coefficients, each within so many standard errors."""
    terms = model.blip["1"]
    return len(terms) == len(truth) and all(
        abs(term.estimate - value) < errors * term.se
        for term, value in zip(terms, truth, strict=True)
    )


IN_DAYS = {"family": "survival", "outcome": "time", "status": "status", "treatment": "a"}
IN_DAYS |= {"covariates": ["x1"], "horizon": 730, "better": "lower", "validation_folds": 0}


def followed(n=2000, seed=0, latest=0, slope=0):
    """Deaths in whole days, with risks by day 730 of 0.52 and, in arm 1, 0.60 if `slope` is 0.
    Arm 1 enters up to `latest` days late, and those who die before that are never seen."""
    random = np.random.default_rng(seed)
    data = _patients(n, random)
    death = np.ceil(random.exponential(1000 / 1.25**data.a / np.exp(slope * data.x1)))
    entry = np.floor(
        data.a * latest * random.random(n) * expit(3 * slope * data.x1 + 9 * (not slope))
    )
    leaves = entry + np.ceil(random.exponential(3000, n))
    data = data.assign(entry=entry, time=np.minimum(death, leaves), status=1 * (death <= leaves))
    return data[death > entry].reset_index(drop=True)


def risks(model):
    return [arm.mean.estimate for arm in model.losses.arms]


def doubts(result):
    return {w.code: w.message for w in result.warnings if casts_doubt(w.code)}
