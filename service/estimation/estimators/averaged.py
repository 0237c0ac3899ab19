"""`averaged`: recommend from the averaged blip, and ask only for the variables that matter."""

from dataclasses import replace
from functools import cache

import numpy as np

from service.arrays import Array, square
from service.estimation.averaging.likelihood import PriorScale
from service.estimation.averaging.posterior import BlipPosterior
from service.estimation.design.patients import Patients
from service.estimation.equations.sandwich import Sandwich
from service.estimation.estimators.result import BlipFit, Problem
from service.tuned import KEPT_GAIN, NEGLIGIBLE_GAIN


def averaged_fit(
    problem: Problem, sparse: BlipFit, posterior: BlipPosterior, sensitivity: Array
) -> BlipFit:
    """The posterior's mean as an estimate. `sensitivity` is that of `summarise`."""
    patients, matrix = problem.patients, problem.patients.matrix
    theta = np.concatenate([posterior.baseline.at(posterior.mean), posterior.mean])
    state = problem.search.equation.at(theta)

    def errors() -> Sandwich:
        # A posterior mean moves with the information vector by the posterior covariance.
        covariance = posterior.baseline.joint_covariance(posterior.covariance)
        moves = matrix.scores(covariance @ sensitivity, state.residual)
        return Sandwich(covariance, problem.clustering.total(moves), posterior.critical_value)

    unit = PriorScale.of(patients, sparse.mean).unit
    merits = problem.spec.sign * posterior.mean.reshape(matrix.n_arms - 1, -1) / unit
    return replace(
        sparse,
        theta=theta,
        columns=np.arange(len(matrix.x)),
        blip_columns=matrix.blip,
        tailoring=_fewest_variables(patients, merits),
        baseline_variables=list(dict.fromkeys(term.variable for term in patients.design.terms)),
        eta=state.eta_by_arm,
        mean=state.mu,
        weight=state.weight,
        convergence=sparse.convergence.model_copy(update={"stabilised": False}),
        find_errors=cache(errors),
        selection=None,
        uses_every_value=True,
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
    enough = best - max((1 - KEPT_GAIN) * (best - (values @ weight).max()), NEGLIGIBLE_GAIN)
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
