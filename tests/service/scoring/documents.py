"""Model documents written out by hand, so that scoring is tested apart from fitting."""

import numpy as np

from service.model import load_model

VARIABLES = [
    {"name": "dass", "kind": "number", "range": [0, 40], "knots": [0, 10, 20, 40]},
    {
        "name": "site",
        "kind": "category",
        "levels": ["North", "South", "Île"],
        "thin_levels": ["Île"],
    },
    {"name": "smoker", "kind": "boolean", "levels": ["false", "true"]},
    {"name": "male", "kind": "number", "range": [0, 1], "indicator": True},
    {"name": "grade", "kind": "category", "levels": ["1", "2", "3"]},
    {"name": "age", "kind": "number", "range": [18, 80]},
]
DASS = {"variable": "dass", "center": 20.0}
CURVE = {"variable": "dass", "curve": 0, "center": 0.1}
SOUTH = {"variable": "site", "level": "South", "center": 0.5}
SMOKER = {"variable": "smoker", "level": "true", "center": 0.25}
MALE = {"variable": "male", "center": 0.5}
GRADE = {"variable": "grade", "level": "2", "center": 0.3}
AGE = {"variable": "age", "center": 50.0}
EVERY_TERM = [DASS, CURVE, SOUTH, SMOKER, MALE, GRADE]
PATIENT = {"dass": 22, "site": "South", "smoker": True, "male": 1, "grade": "2"}


def _coefficients(terms, estimates):
    return [
        {"term": term.get("variable", "intercept"), "estimate": e, "se": 1, "ci": [0, 0], **term}
        for term, e in zip([{}, *terms], estimates, strict=True)
    ]


def stage(terms=(DASS, SOUTH), blip=None, covariance=None, draws=None, **changes):
    """By default the blip is −1 + 0.04·dass + 0.5·south, and the baseline 1 + 0.01·age."""
    blip = blip or {"coaching": [-1.0, 0.04, 0.5]}
    arms = ["website", *blip]
    tailoring = list(dict.fromkeys(term["variable"] for term in terms))
    coefficients = {arm: _coefficients(terms, values) for arm, values in blip.items()}
    if covariance is None:
        covariance = np.diag([0.01, 0.0001, 0.04] * len(blip))
    bootstrap = {"replicates": 1, "failed": 0, "selection_frequency": {}, "blip": coefficients}
    return {
        "treatment": "arm",
        "arms": arms,
        "control": "website",
        "arm_sizes": dict.fromkeys(arms, 50),
        "n_used": 100,
        "rule": "",
        "tailoring_variables": tailoring,
        "baseline_variables": [*tailoring, "age"],
        "blip": coefficients,
        "baseline": _coefficients([*terms, AGE], [1.0, *[0.0] * len(terms), 0.01]),
        "covariance": np.asarray(covariance).tolist(),
        "critical_value": 2.0,
        "interval_note": "",
        "variables": VARIABLES,
        "guarantee": {"code": "doubly_robust", "statement": ""},
        "convergence": convergence(),
        "propensity": {"source": "probability", "penalised": False, "variables": []},
        "selection": None,
        "diagnostics": {
            "overlap": [],
            "extreme_propensity_share": 0,
            "effective_sample_size": {},
            "balance": [],
            "dispersion": None,
            "events_per_term": 10,
            "influential_rows": [],
            "recommended_share": {},
            "calibration": [],
        },
        "bootstrap": None if draws is None else bootstrap | {"draws": np.asarray(draws).tolist()},
    } | changes


def convergence(**changes):
    sound = {"converged": True, "stabilised": False}
    return {"iterations": 5, "solver": "newton", "start": "unpenalised"} | sound | changes


def random_stage(arms, *, draws=0, **changes):
    """Every kind of term, with a full covariance."""
    rng = np.random.default_rng(arms)
    scale = np.tile([1, 0.03, 1, 1, 1, 1, 1], arms - 1)
    estimates = rng.normal(size=len(scale)) * scale * 0.5
    root = rng.normal(size=(len(scale), len(scale))) * scale[:, None] * 0.06
    blip = {f"arm {k}": row for k, row in enumerate(estimates.reshape(arms - 1, -1).tolist(), 1)}
    sampled = estimates + rng.normal(size=(draws, len(scale))) @ root.T * 2 if draws else None
    return stage(EVERY_TERM, blip, root @ root.T, sampled, **changes)


def model(*stages, validation="established", **spec):
    stages = stages or [stage()]
    covariates = [variable["name"] for variable in VARIABLES]
    if len(stages) == 1:
        body, shape = stages[0], {"treatment": "arm", "covariates": covariates}
    else:
        later = {"treatment": "arm2", "covariates": [*covariates, "response"]}
        body = {"stages": list(stages)}
        shape = {"stages": [{"treatment": "arm", "covariates": covariates}, later]}
    evidence = {"folds": 5, "summary": "", "established": validation == "established"}
    document = {
        "format_version": 1,
        "id": "m1",
        "name": "stress",
        "version": 1,
        "created_at": "2025-01-01T00:00:00Z",
        "software_version": "0",
        "data_hash": "",
        "spec": {"outcome": "y", "family": "count", "better": "lower", **shape, **spec},
        "n_used": 100,
        "n_dropped": 0,
        "scale": "log rate ratio",
        "measure": "rate ratio",
        "rule": "",
        "tailoring_variables": stages[0]["tailoring_variables"],
        "validation": evidence if validation else None,
        "warnings": [],
    }
    return load_model(document | body)
