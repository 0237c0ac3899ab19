"""What only a large trial does, for speed, gives what the plain way gives."""

import numpy as np
import pytest

from service import arrays, threads
from service.estimation.solvers import newton
from service.evaluation.means import Averager
from tests.support.trials import blip, fitted, trial


def test_products_on_two_threads_have_the_digits_of_one(monkeypatch):
    random, rows = np.random.default_rng(0), slice(100, 9000)
    x, root = random.normal(size=(4, 9000)), random.random(9000)
    alone = arrays.gram(x, root, rows)
    monkeypatch.setattr(threads, "FEWEST_CELLS", 0)
    assert (arrays.gram(x, root, rows) == alone).all()
    assert alone == pytest.approx((x * root**2)[:, rows] @ x[:, rows].T)
    assert arrays.cross(x, root**2, x[:2], rows) == pytest.approx(alone[:, :2])


def test_a_start_from_a_sample_reaches_the_same_rule(monkeypatch):
    data = trial("count", 21_000)
    monkeypatch.setattr(threads, "FEWEST_CELLS", 0)
    assert newton.thinned(len(data), 12) is not None
    quick = fitted(data, shapes="linear")
    monkeypatch.undo()
    monkeypatch.setattr(newton, "_FEWEST_GUESSING_ROWS", len(data))
    plain = fitted(data, shapes="linear")
    assert (quick.data_hash, quick.sketch) == (plain.data_hash, plain.sketch)
    for field in ("estimate", "se"):
        assert blip(quick, field=field) == pytest.approx(blip(plain, field=field), rel=1e-6)


def test_many_groups_at_once_get_each_ones_own_interval():
    random = np.random.default_rng(0)
    scores, groups = 1e4 + random.normal(size=3000), random.random((4, 3000)) < 0.3
    expected = np.array([scores + random.normal(size=3000), np.zeros(3000)])
    expected[0, groups[0]] = 1e4  # so that one group's own spread is the larger
    averager = Averager(random.uniform(0.5, 2, 3000), None)
    for found, own in zip(averager.estimates(groups, scores, expected), groups, strict=True):
        alone = averager.take(np.flatnonzero(own)).estimate(scores[own], expected[:, own])
        assert found.ci == pytest.approx(alone.ci, abs=1e-9)
