"""The equation and its derivatives, against explicit matrices and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import approx_fprime
from scipy.special import expit

from service.estimation.equations import solution, weights
from service.estimation.equations.a_learning import ALearning
from tests.support.trials import posed, stage_fits, trial

WEIGHTINGS = [
    ("continuous", weights.OVERLAP),
    ("count", weights.RATE),
    ("count", weights.UNDONE_BLIP),
    ("binary", weights.RISK),
    ("binary", weights.RISK_VARIANCE),
]


def equation_and_theta(family, weighting, arms=2, n=300):
    data = trial(family, n, arms=arms).assign(w=lambda d: 1 + d.x3**2)
    problem = posed(data, family, tailoring=["x1", "site"], weights="w")
    equation = replace(problem.search.equation, weighting=weighting)
    return equation, np.random.default_rng(1).normal(0, 0.2, equation.matrix.size)


@pytest.mark.parametrize("arms", [2, 3])
@pytest.mark.parametrize(("family", "weighting"), WEIGHTINGS)
def test_jacobian_is_the_numerical_derivative(family, weighting, arms):
    equation, theta = equation_and_theta(family, weighting, arms)
    numerical = approx_fprime(theta, lambda at: equation.at(at).score, 1e-7)
    np.testing.assert_allclose(equation.at(theta).jacobian, -numerical, atol=1e-3)


@pytest.mark.parametrize("arms", [2, 3])
@pytest.mark.parametrize(("family", "weighting"), WEIGHTINGS)
def test_a_learning_derivatives_are_the_numerical_ones(family, weighting, arms):
    equation, theta = equation_and_theta(family, weighting, arms)
    system = ALearning(equation.at(theta))
    analytic = np.hstack(
        [system.cross(system.baseline_slopes(), equation.matrix.x), -system.jacobian]
    )
    numerical = approx_fprime(theta, lambda at: ALearning(equation.at(at)).score, 1e-7)
    np.testing.assert_allclose(analytic, numerical, atol=1e-3)


def test_products_equal_those_of_the_design_written_out():
    matrix = equation_and_theta("count", weights.RATE, arms=3, n=7000)[0].matrix
    z = np.vstack([matrix.x, *(matrix.x_blip * (matrix.arm == k) for k in (1, 2))]).T
    values = np.random.default_rng(0).random(matrix.n)
    gram = z.T @ (z * values[:, None])
    np.testing.assert_allclose(matrix.gram(values), gram, atol=1e-8)
    np.testing.assert_allclose(matrix.score(values), z.T @ values)
    np.testing.assert_allclose(matrix.scores(gram, values), gram @ z.T * values, atol=1e-7)
    np.testing.assert_allclose(matrix.quadratic_form(gram), ((z @ gram) * z).sum(axis=1))


def test_two_arm_weights_are_the_published_ones():
    def weight_and_parts(family, weighting):
        equation, theta = equation_and_theta(family, weighting)
        state = equation.at(theta)
        return state.weights.values, equation.matrix.arm, equation.propensity[1], state.eta_by_arm

    w, a, pi, eta = weight_and_parts("count", weights.UNDONE_BLIP)
    np.testing.assert_allclose(w, np.abs(a - pi) * np.exp(-a * (eta[1] - eta[0])))
    w, a, pi, eta = weight_and_parts("count", weights.RATE)
    np.testing.assert_allclose(w, np.abs(a - expit(np.log(pi / (1 - pi)) + eta[1] - eta[0])))
    w, a, pi, eta = weight_and_parts("binary", weights.RISK)
    star = 1 / (1 + (1 - pi) * expit(eta[0]) / (pi * expit(eta[1])))
    np.testing.assert_allclose(w, np.abs(a - star))


@pytest.mark.parametrize("arms", [2, 3])
def test_propensity_is_the_multinomial_maximum_likelihood(arms):
    data = trial(arms=arms)
    fit = stage_fits(data, propensity={"covariates": ["x2", "x3"]})[0]
    expected = sm.MNLogit(data.a, sm.add_constant(data[["x2", "x3"]])).fit(disp=0).predict()
    np.testing.assert_allclose(fit.nuisances.propensity.T, expected[fit.patients.rows], atol=1e-8)


def test_separation_is_not_reported_as_convergence():
    equation, _ = equation_and_theta("binary", weights.RISK)
    separated = replace(equation, y=(equation.matrix.x[1] > 0).astype(float))
    zeros = np.zeros(equation.matrix.size)
    assert solution.solve(equation, zeros, zeros).converged
    assert not solution.solve(separated, zeros, zeros).converged
