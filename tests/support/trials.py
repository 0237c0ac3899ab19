"""Simulated trials with a known blip, and ways to look inside a fit."""

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from service import Spec, fit, recommend
from service.estimation.estimators.stage import PseudoOutcome, build_problem
from service.fitting.stages import fit_stages
from service.limits import DEFAULT_LIMITS
from service.tables import table_from_frame
from service.trial.prepare import prepare
from service.trial.reader import TableReader

NUMBERS = ["x1", "x2", "x3"]
FAMILY_LINKS = [
    ("count", "log"),
    ("binary", "logit"),
    ("binary", "log"),
    ("binary", "identity"),
    ("continuous", "identity"),
]
METHODS = ["pdr", "pdr1", "pdr2", "ree", "a-learning", "irglm"]


def outcome(family, eta, random):
    if family == "count":
        return random.poisson(np.exp(eta))
    return random.binomial(1, expit(eta)) if family == "binary" else random.normal(eta)


def draw_arm(chances, random):
    return (random.random(chances.shape[1]) > chances.cumsum(axis=0)).sum(axis=0)


def trial(family="count", n=600, seed=0, arms=2, slope=-1.0):
    """Arm 1's blip is 0.4 + slope·x1, and arm 2's is 0.8·x2. x2 confounds; x3 is noise."""
    random = np.random.default_rng(seed)
    data = pd.DataFrame(random.normal(size=(n, 3)), columns=NUMBERS)
    data["site"] = random.choice(["east", "north", "south"], n, p=[0.25, 0.45, 0.3])
    data["a"] = draw_arm(softmax(np.outer(np.arange(arms), 0.4 * data.x2), axis=0), random)
    blip = (data.a == 1) * (0.4 + slope * data.x1) + (data.a == 2) * 0.8 * data.x2
    baseline = 0.3 * data.x1 + 0.4 * np.tanh(data.x2) + 0.3 * (data.site == "south")
    return data.assign(y=outcome(family, baseline + blip, random))


def spec(family="count", **changes):
    single = {} if "stages" in changes else {"treatment": "a", "covariates": [*NUMBERS, "site"]}
    base = {"outcome": "y", "family": family, "better": "higher", "validation_folds": 0}
    return base | single | changes


def fitted(data, family="count", **changes):
    return fit(data, spec(family, **changes))


def stage_fits(data, family="count", **changes):
    checked = Spec.model_validate(spec(family, **changes))
    prepared = prepare(TableReader(table_from_frame(data)), checked, DEFAULT_LIMITS)
    return fit_stages(prepared, prepared.sample, DEFAULT_LIMITS)


def posed(data, family="count", **changes):
    """The problem that a method is given, with its equation on all terms."""
    fit, n = stage_fits(data, family, **changes)[0], len(data)
    nothing_later = PseudoOutcome.last(fit.patients.y, n)
    return build_problem(fit.patients, fit.nuisances, nothing_later)


def blip(stage, arm="1", field="estimate"):
    return np.array([getattr(term, field) for term in stage.blip[arm]])


def answers(model, data, rows=25):
    """The recommendation, blip and standard error for the first few patients."""
    results = [recommend(model, patient) for patient in data.head(rows).to_dict("records")]
    figures = np.array([[result["blip"], result["blip_se"]] for result in results])
    return [result["recommended"] for result in results], figures


def codes(model):
    return {warning.code for warning in model.warnings}


def message(model, code):
    return next(warning.message for warning in model.warnings if warning.code == code)


BLEED = {"outcome": "bleed", "family": "binary", "weight": 1.5}


def bleeding_trial(n=4000, seed=0):
    """Treatment prevents y, whose risk follows x1, and causes bleeds, whose risk follows x2."""
    random = np.random.default_rng(seed)
    data = pd.DataFrame(random.normal(size=(n, 3)), columns=NUMBERS).assign(a=np.arange(n) % 2)
    data["y"] = outcome("binary", -1 + 0.6 * data.x1 - 0.6 * data.a, random)
    return data.assign(bleed=outcome("binary", -3.2 + data.x2 + 0.9 * data.a, random))


def weighing(data, **changes):
    return fitted(
        data, "binary", **{"better": "lower", "covariates": NUMBERS, "harms": [BLEED]} | changes
    )
