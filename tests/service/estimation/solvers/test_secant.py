import numpy as np
from pytest import approx

from service.estimation.solvers.newton import Guess, polish


def score(theta):
    return np.array([2.0, 3.0]) - np.exp(theta) - 0.1 * (theta[::-1] - np.log([3, 2]))


def test_the_root_does_not_depend_on_the_guess():
    for theta, slope in (([0.72, 1.05], 0.45), ([0.65, 1.12], 0.35)):
        root = polish(score, Guess(np.array(theta), slope * np.eye(2)), 1e-10)
        assert root.theta == approx(np.log([2, 3]), abs=1e-9)


def test_a_poor_guess_is_given_up():
    assert polish(score, Guess(np.array([-3.0, 4.0]), -np.eye(2)), 1e-10) is None
    assert polish(lambda theta: np.exp(-theta), Guess(np.zeros(1), np.eye(1)), 1e-7) is None
