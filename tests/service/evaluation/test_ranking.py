import numpy as np
import pytest

from service.evaluation.means import Averager
from service.evaluation.ranking import Ranking, rate

N = 300
ONES = np.ones(N)
RANDOM = np.random.default_rng(0)
PRIORITY = RANDOM.normal(size=N)
BENEFIT = RANDOM.normal(PRIORITY, 2)


def rate_of(priority, weight=ONES):
    return rate(Ranking.of(priority, ONES, weight), BENEFIT, Averager(weight, None))


@pytest.mark.parametrize("priority", [PRIORITY, PRIORITY.round()])
def test_rate_is_its_definition_with_ties_sharing_their_scores(priority):
    shared = np.array([BENEFIT[priority == value].mean() for value in np.sort(priority)[::-1]])
    toc = np.array([shared[:top].mean() for top in range(1, N + 1)]) - BENEFIT.mean()
    found = rate_of(priority)
    assert found.autoc.estimate == pytest.approx(toc.mean())
    assert found.qini.estimate == pytest.approx((toc * np.arange(1, N + 1) / N).mean())


@pytest.mark.parametrize("target", ["autoc", "qini"])
def test_the_interval_matches_a_bootstrap(target):
    weights = np.random.default_rng(1).exponential(size=(400, N))
    draws = [getattr(rate_of(PRIORITY, weight), target).estimate for weight in weights]
    low, high = getattr(rate_of(PRIORITY), target).ci
    assert (high - low) / 3.92 == pytest.approx(np.std(draws), rel=0.12)


def test_rounding_error_does_not_split_a_tie():
    levels = np.repeat([0.1, 0.3, 0.7], 100)
    groups = Ranking.of(levels + 1e-15 * PRIORITY, ONES, ONES).groups(5)
    assert [set(levels[group]) for group in groups] == [{0.1}, {0.3}, {0.7}]
    assert Ranking.of(1e-15 * PRIORITY, ONES, ONES).tied


def test_ties_are_treated_by_lot():
    ranking = Ranking.of(np.repeat([0.0, 1.0], [200, 100]), ONES, ONES)
    assert ranking.in_top(0.5) == pytest.approx(np.repeat([0.25, 1], [200, 100]))
