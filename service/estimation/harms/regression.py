"""A logistic or Poisson regression of a rare event or count, with the family's own variance."""

from dataclasses import replace

import numpy as np

from service import tuned
from service.estimation.averaging.outcome_model import regression
from service.estimation.design.design import Candidate
from service.estimation.design.patients import Patients
from service.estimation.equations.equation import State
from service.estimation.equations.solution import solve
from service.estimation.harms.averaging import RarePrior, average_rare
from service.estimation.harms.fitted import HarmFit, line_shares
from service.estimation.harms.shapes import likely_shapes
from service.rule.terms import Term


def fit_events(patients: Patients, critical_value: float) -> HarmFit:
    """A ridge fit ranks the variables. The posterior averages over their lines and shapes."""
    lines = _with_half_events(patients)
    ridged, dispersion, evidence = _ridge_fit(lines)
    ranked = sorted(evidence, key=lambda name: -evidence[name])
    shapes = {} if lines.trial.spec.shapes == "linear" else likely_shapes(lines, ridged, ranked)
    own = _with_shapes(lines, shapes)
    design, matrix = own.design, own.matrix
    start = np.zeros(matrix.size)
    start[matrix.entries(np.arange(len(lines.matrix.x)), lines.matrix.blip)] = ridged.theta
    prior = RarePrior.of(design, matrix, ranked, shapes)
    theta, covariance, included = average_rare(regression(own, matrix), start, dispersion, prior)

    # The constants are fitted again, so that each arm expects the events that it had.
    eta = matrix.own(matrix.coefficients(theta) @ matrix.x)
    constants = regression(own, matrix.restrict(matrix.intercepts), eta)
    theta[matrix.intercepts] += solve(constants, *np.zeros((2, matrix.n_arms))).theta

    # Few events hide any shape. The blip's lines carry the variance of those.
    for part, arm in zip(matrix.parts[1:], matrix.groups[1:], strict=True):
        events = ridged.curvature[arm].sum() / dispersion
        missed = tuned.RARE_MISSED_VARIANCE / (1 + events / tuned.RARE_MISSED_EVENTS)
        covariance[part, part] += np.diag(missed * line_shares(design)[1])
    variables = [name for name in ranked if evidence[name] > 1.96 and included.get(name, 0) > 0.5]
    return HarmFit(own, theta, covariance, critical_value, variables)


def _with_half_events(patients: Patients) -> Patients:
    """On the family's own link. Each arm gets half an event, as under Jeffreys's prior."""
    trial, y, weight = patients.trial, patients.y.copy(), patients.sampling_weight
    family, exposure = trial.spec.outcome_family, trial.exposure[patients.rows]
    for arm in patients.matrix.groups:
        each = exposure[arm] / (weight[arm] @ exposure[arm])
        y[arm] += each * (0.5 - y[arm] * family.is_risk)
    spec = trial.spec.model_copy(update={"link": family.natural_link})
    return replace(patients, trial=replace(trial, spec=spec), y=y)


def _ridge_fit(patients: Patients) -> tuple[State, float, dict[str, float]]:
    """Under the widest of the lines' priors. Also the dispersion, and each variable's evidence.

    That is the largest, over its terms, of √Σz² in the baseline and the blips.
    """
    design, matrix = patients.design, patients.matrix
    baseline, blip = (
        max(v) * own for v, own in zip(tuned.RARE_SPIKES, line_shares(design), strict=True)
    )
    variance = np.concatenate([baseline, *[blip] * (matrix.n_arms - 1)])
    variance[matrix.intercepts] = np.inf
    equation = regression(patients, matrix)
    state = equation.at(solve(equation, equation.null(), 1 / variance).theta)

    # Counts may come in runs, and a cluster's patients may come to harm together.
    cell = np.arange(matrix.n) if patients.cluster is None else patients.cluster
    spread = np.bincount(cell * matrix.n_arms + matrix.arm, state.residual)
    alone = patients.trial.spec.outcome_family.is_risk and patients.cluster is None
    dispersion = 1.0 if alone else max(float(spread @ spread / state.curvature.sum()), 1.0)

    covariance = np.linalg.inv(state.gram / dispersion + np.diag(1 / variance))
    z = np.zeros(len(matrix.x))
    columns = np.concatenate([np.arange(len(z)), *[matrix.blip] * (matrix.n_arms - 1)])
    np.add.at(z, columns, state.theta**2 / np.diag(covariance))
    evidence: dict[str, float] = {}
    for term, own in zip(design.terms, np.sqrt(z[1:]).tolist(), strict=True):
        evidence[term.variable] = max(evidence.get(term.variable, 0), own)
    return state, dispersion, evidence


def _with_shapes(patients: Patients, shapes: dict[Term, float]) -> Patients:
    """A shape may enter the blip if all its variables may."""
    allowed = set(patients.design.candidates)
    offered = {
        term: Candidate.of(term, log_prior) if allowed.issuperset(term.variables) else None
        for term, log_prior in shapes.items()
    }
    return patients.with_shapes(offered)
