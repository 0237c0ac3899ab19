import numpy as np
import pytest
from sklearn.linear_model import lars_path_gram

from service.estimation.solvers.lasso import lasso_path, quadratic_lasso


def problem(seed):
    """Correlated enough that terms also leave the path."""
    random = np.random.default_rng(seed)
    x = random.normal(size=(30, 12)) + 2 * random.normal(size=(30, 3)) @ random.normal(size=(3, 12))
    return x.T @ x, x.T @ random.normal(size=30)


@pytest.mark.parametrize("seed", range(10))
def test_path_has_the_knots_and_supports_of_lars(seed):
    gram, target = problem(seed)
    levels, _, path = lars_path_gram(target, gram, n_samples=1, method="lasso")
    ours = list(lasso_path(gram, target))
    np.testing.assert_allclose([level for level, _ in ours], levels, atol=1e-7)
    for knot, (_, active) in enumerate(ours[1:], start=1):
        middle = (path[:, knot] + path[:, knot - 1]) / 2
        assert active.tolist() == np.flatnonzero(np.abs(middle) > 1e-12).tolist()


@pytest.mark.parametrize("seed", range(10))
def test_fixed_penalty_lands_on_the_path_from_any_start(seed):
    gram, target = problem(seed)
    levels, _, path = lars_path_gram(target, gram, n_samples=1, method="lasso")
    start = np.random.default_rng(seed).normal(size=12)
    solution = quadratic_lasso(gram, target, np.full(12, (levels[5] + levels[6]) / 2), start)
    np.testing.assert_allclose(solution, (path[:, 5] + path[:, 6]) / 2, atol=1e-9)
