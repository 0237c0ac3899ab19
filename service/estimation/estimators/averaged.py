"""`averaged`: recommend from the averaged blip, and ask only for the variables that matter."""

from functools import cache

import numpy as np

from service.arrays import Array, square
from service.estimation.averaging.posterior import average_around, yardstick
from service.estimation.design.patients import Patients
from service.estimation.equations.sandwich import Sandwich
from service.estimation.estimators.pdr import select
from service.estimation.estimators.result import BlipFit, Problem

KEPT_GAIN = 0.95
# A gain below this share of the yardstick's unit is not worth asking a clinician anything for.
_NEGLIGIBLE_GAIN = 0.001


def fit_averaged(problem: Problem) -> BlipFit:
    """The sparse fit comes first, to tell which terms are large."""
    (chosen, sparse), patients = select(problem), problem.patients
    if not problem.search.units.blip_candidates:
        return sparse
    found, matrix = average_around(problem, chosen), patients.matrix
    posterior = found.posterior
    theta = np.concatenate([found.baseline.at(posterior.mean), posterior.mean])
    state = found.state.equation.at(theta)

    def errors() -> Sandwich:
        # A posterior mean moves with the likelihood's pull by the posterior covariance.
        covariance = found.baseline.joint_covariance(posterior.covariance)
        moves = matrix.scores(covariance @ found.mixing, state.residual)
        return Sandwich(covariance, problem.clustering.total(moves), posterior.critical_value)

    unit = yardstick(patients, sparse.mean, problem.spec.link_function).unit
    merits = problem.spec.sign * posterior.mean.reshape(matrix.n_arms - 1, -1) / unit
    return BlipFit(
        theta=theta,
        columns=np.arange(len(matrix.x)),
        blip_columns=matrix.blip,
        tailoring=_fewest_variables(patients, merits),
        baseline_variables=list(dict.fromkeys(term.variable for term in patients.design.terms)),
        prognostic=sparse.columns,
        eta=state.eta_by_arm,
        mean=state.mu,
        weight=state.weight,
        convergence=sparse.convergence.model_copy(update={"stabilised": False}),
        find_errors=cache(errors),
        start=sparse.start,
        uses_every_value=True,
        find_posterior=lambda: posterior,
    )


def _fewest_variables(patients: Patients, merits: Array) -> list[str]:
    """Those whose values alone keep `KEPT_GAIN` of the gain over the best single arm.

    `merits` is the signed blips, arms after the control by blip columns. Variables are added in
    the order of the variance that they explain, and then any that proves needless is dropped.
    """
    design, x = patients.design, patients.matrix.x_blip
    weight, moments = (
        patients.sampling_weight / patients.matrix.n,
        square(design.moments, design.blip),
    )
    merits = np.vstack([np.zeros(len(x)), merits])
    values, everyone = merits @ x, np.arange(x.shape[1])

    def value(names: list[str]) -> float:
        places = design.blip_places(names)
        chosen = (merits @ design.projection(places).T @ x[places]).argmax(axis=0)
        return float(weight @ values[chosen, everyone])

    best = float(weight @ values.max(axis=0))
    enough = best - max((1 - KEPT_GAIN) * (best - (values @ weight).max()), _NEGLIGIBLE_GAIN)
    kept = list(dict.fromkeys(b.variable for b in design.blocks if b.kept and b.blip_columns))
    others = {
        name: design.blip_places([name])[1:] for name in design.candidates if name not in kept
    }
    chosen: list[str] = []
    while others and value(kept + chosen) < enough:
        places = design.blip_places(kept + chosen)
        left = moments - moments[:, places] @ design.projection(places)
        pulls = merits @ left
        explained = (pulls**2).sum(axis=0) / (np.diag(left) + 1e-9)
        chosen.append(max(others, key=lambda name: explained[others[name]].sum()))
        del others[chosen[-1]]
    for name in chosen[-2::-1]:
        if value(kept + (fewer := [other for other in chosen if other != name])) >= enough:
            chosen = fewer
    return [name for name in design.candidates if name in kept + chosen]
