import numpy as np
import pytest

from service.errors import FitError
from service.estimation.incomplete.cox import RiskSets, fit_cox
from service.estimation.learners.glm import Regression, fit_glm
from service.estimation.solvers.newton import Step, damped_newton
from service.rule.links import LINKS


def minimise(change, start=3.0, **options):
    """√(1 + θ²), on which whole Newton steps diverge from any |θ| > 1."""

    def propose(theta, _):
        return Step(change(theta), lambda at: float(np.hypot(1, at[0])))

    return damped_newton(np.asarray, propose, np.array([start]), 1e-9, **options)


def newton_step(theta):
    return -theta * (1 + theta**2)


def test_damping_reaches_a_minimum_that_whole_steps_overshoot():
    root = minimise(newton_step)
    assert root.converged
    assert root.theta == pytest.approx([0], abs=1e-12)


@pytest.mark.parametrize(
    "change",
    [
        lambda theta: theta,
        lambda theta: theta * np.nan,
        lambda theta: np.linalg.solve(np.zeros((1, 1)), theta),
    ],
    ids=["uphill", "not a number", "singular"],
)
def test_a_step_that_cannot_be_taken_is_a_failure_at_the_last_good_point(change):
    root = minimise(change)
    assert (root.converged, root.theta.tolist()) == (False, [3.0])


def test_running_out_of_steps_is_a_failure():
    root = minimise(newton_step, start=50.0, most_steps=2)
    assert (root.converged, root.iterations) == (False, 2)


def test_a_regression_with_no_finite_solution_is_refused():
    x = np.array([np.ones(20), np.linspace(-1, 1, 20)])
    separated = Regression(x, 1.0 * (x[1] > 0), np.ones(20), LINKS["logit"])
    assert fit_glm(separated, np.ones(2))[1] > 0
    with pytest.raises(FitError, match="regression did not converge") as refusal:
        fit_glm(separated, np.zeros(2))
    assert refusal.value.code == "no_solution"


def test_a_cox_model_with_no_finite_solution_is_refused():
    in_order = RiskSets(-np.arange(20.0)[None], np.ones(20), np.arange(20), np.ones(20, dtype=int))
    assert fit_cox(in_order, 1, np.zeros(1))[0] > 0
    with pytest.raises(FitError, match="Cox model did not converge"):
        fit_cox(in_order, 0, np.zeros(1))
