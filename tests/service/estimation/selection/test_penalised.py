"""The paper's penalised estimators: optimality conditions, and an independent solver."""

import numpy as np
import pytest
from glum import GeneralizedLinearRegressor

from service.estimation.estimators.methods import METHODS
from service.example.simulation import Cell
from tests.support.trials import codes, fitted, posed, stage_fits, trial

FAMILIES = {"count": "poisson", "binary": "binomial", "continuous": "normal"}


def path_of(family, method, penalty="adaptive-lasso", **options):
    search = posed(trial(family, **options), family, method=method, penalty=penalty).search
    begin, trace = METHODS[method].fit.args
    start = begin(search.equation).solution
    return trace(search, start), start, search


def scad_slope(size, level):
    return np.where(size <= level, level, np.maximum(3.7 * level - size, 0) / 2.7)


@pytest.mark.parametrize("penalty", ["adaptive-lasso", "lasso", "scad"])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("method", ["pdr1", "pdr2", "ree"])
def test_every_point_is_optimal_and_hereditary(method, family, penalty):
    path, _, search = path_of(family, method, penalty)
    assert len(path) > 10
    matrix = search.equation.matrix
    for point in path:
        theta, active = point.theta, point.theta != 0
        score = point.equation.at(theta).score / matrix.n
        slope = scad_slope(np.abs(theta), point.level) if penalty == "scad" else point.level
        bound = point.weights * slope
        np.testing.assert_allclose(score[active], (bound * np.sign(theta))[active], atol=1e-6)
        assert (np.abs(score) <= bound + 1e-6).all()
        for unit in search.units.members:
            if active[unit.index].any():
                assert all(active[search.units.members[at].index].any() for at in unit.requires)


@pytest.mark.parametrize("penalty", ["adaptive-lasso", "lasso"])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("method", ["pdr1", "pdr2", "ree"])
def test_glum_finds_the_same_solution(method, family, penalty):
    path = path_of(family, method, penalty)[0]
    point = path[len(path) // 2]
    matrix, weight = point.equation.matrix, point.equation.at(point.theta).weight
    z = np.vstack([matrix.x[1:], matrix.x_blip * matrix.arm]).T
    glum = GeneralizedLinearRegressor(
        family=FAMILIES[family],
        alpha=point.level / weight.mean(),
        l1_ratio=1,
        P1=point.weights[1:],
        gradient_tol=1e-9,
    ).fit(z, point.equation.y, sample_weight=weight)
    assert 2 < point.size < len(point.theta)
    np.testing.assert_allclose(point.theta, [glum.intercept_, *glum.coef_], atol=1e-5)


def test_adaptive_weights_are_the_modified_ones():
    path, start, _ = path_of("count", "pdr2")
    beta, psi = np.abs(start.theta).reshape(2, -1)[:, 1:]
    np.testing.assert_allclose(path[0].weights, [0, *1 / np.maximum(beta, psi), 0, *1 / psi])


@pytest.mark.parametrize("method", ["pdr1", "pdr2"])
def test_one_step_estimates_are_not_refitted(method):
    fit = stage_fits(trial(), method=method)[0]
    path, _, search = path_of("count", method)
    point = path[fit.result.selection.chosen]
    np.testing.assert_array_equal(fit.result.theta, point.theta[search.units.index(point.support)])


@pytest.mark.parametrize("method", ["pdr", "pdr1", "pdr2", "ree"])
def test_more_covariates_than_rows_start_from_ridge(method):
    cell = Cell("count", 1, n=150, p=160)
    model = fitted(cell.draw(np.random.default_rng(0)), **cell.spec(), method=method)
    assert (model.convergence.start, model.convergence.converged) == ("ridge", True)
    assert {"ridge_start", "propensity_penalised"} <= codes(model)
    assert "x1" in model.tailoring_variables


@pytest.mark.parametrize("method", ["a-learning", "irglm"])
def test_an_equation_with_no_root_says_so(method):
    data = trial()
    data.loc[(data.site == "east") & (data.a == 1), "y"] = 0
    model = fitted(data, method=method)
    assert "no_root" in codes(model)
    assert model.convergence.stabilised
