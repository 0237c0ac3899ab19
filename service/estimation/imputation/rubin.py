"""Rubin's rules, in a form that lets one version be fitted for all.

On the first version's coordinates, version m's root on all terms is θ_1 + d_m, with
d_m = G⁻¹(U_m − U_1) and every score U taken at θ_1. An offset of −z'd̄ then moves the first
version's root to the mean of them all, and the spread of d is the variance between versions.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from service.arrays import Array
from service.estimation.design.imputed import Pooled
from service.estimation.equations import weights
from service.estimation.equations.solution import weak_precision
from service.estimation.estimators.result import Problem
from service.estimation.estimators.stage import PseudoOutcome, StageFit
from service.estimation.estimators.starts import default_start
from service.estimation.imputation.versions import Versions
from service.estimation.nuisance.protocol import Nuisances
from service.estimation.solvers.linear import solve_positive
from service.rule.links import bounded_exp


def across_versions(
    problem: Problem,
    nuisances: Nuisances,
    versions: Versions,
    later: Sequence[StageFit],
    future: PseudoOutcome,
) -> Problem:
    """The problem of the first version, made to stand for them all.

    The versions are alike in law, so d̄ has mean zero under any equation. That is why the default's
    weights and linear nuisances can serve every method.
    """
    patients, matrix = problem.patients, problem.patients.within
    linear = nuisances.unlearned()
    equation = replace(
        problem.search.equation,
        offset=np.log(patients.trial.exposure[patients.rows]),
        propensity=linear.balancing,
        weighting=weights.balancing(
            problem.spec.link_function, known_propensity=not linear.estimated
        ),
    )
    start = default_start(equation, problem.guess).solution
    moved = np.flatnonzero(versions.gappy[patients.rows] | patients.trial.has_stand_ins)
    part, rows = equation.take(moved), patients.rows[moved]
    between = patients.matrix.x[:, moved] - part.matrix.x  # a study's means stay the first's
    found = []
    for version in versions.each():
        weight = version.weight[rows] / version.weight[patients.rows].mean()
        own = replace(part, y=_stepped_back(version.y, later)[rows], sampling_weight=weight)
        shown = replace(own.matrix, x=patients.design.matrix(rows) - between)
        own = replace(own, matrix=shown, propensity=linear.balancing_at(rows))
        found.append(own.at(start.theta).score)
    scores = np.array(found).T
    ridge = np.maximum(start.ridge, weak_precision(equation) * start.state.weight.mean())
    information, mean, count = start.state.gram + np.diag(ridge), scores.mean(axis=1), len(versions)
    spread = (scores - mean[:, None]) * np.sqrt((1 + 1 / count) / (count - 1))
    if future.by_version.size:
        slopes = problem.inputs.outcome_slopes
        spread += matrix.cross(start.state.weight, slopes) @ future.by_version
    moves = solve_positive(information, np.column_stack([scores[:, 0] - mean, spread]))
    eta, by_arm = np.empty((count + 1, matrix.n)), np.array([*map(matrix.coefficients, moves.T)])
    for arm, group in enumerate(matrix.groups):
        eta[:, group] = by_arm[:, arm] @ matrix.x[:, group]
    pooled = Pooled(eta[0], eta[1:], matrix.size)
    search = replace(problem.search, equation=replace(problem.search.equation, pooled=pooled))
    return replace(problem, patients=replace(patients, pooled=pooled), search=search)


def _stepped_back(y: Array, later: Sequence[StageFit]) -> Array:
    """By row of the table, with the regrets that the later stages' rules give this version."""
    for fit in later:
        rows, y = fit.patients.rows, y.copy()
        eta = fit.result.predictors(x := fit.result.patients.design.matrix(rows))
        best = fit.tree.arms[fit.tree.leaves(rows)] if fit.tree else fit.choose(eta, x)
        regret = eta[best, np.arange(len(rows))] - fit.patients.matrix.own(eta)
        multiplies = fit.spec.link_function.multiplicative
        y[rows] = y[rows] * bounded_exp(regret) if multiplies else y[rows] + regret
    return y
