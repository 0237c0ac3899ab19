from functools import partial

import numpy as np
import pytest

from service import fit
from service.estimation.design.folds import assign_folds
from service.estimation.estimators.starts import irglm_start
from service.estimation.selection.refits import robust_dispersion
from service.example.simulation import Cell
from tests.support import trials
from tests.support.hard_cases import LINES, Slopes, small_binary, wide
from tests.support.trials import codes, posed, trial

fitted = partial(trials.fitted, **LINES)  # Shapes come after selection.


@pytest.mark.parametrize("tuning", ["gic", "cv"])
@pytest.mark.parametrize("penalty", ["adaptive-lasso", "lasso", "scad"])
@pytest.mark.parametrize("method", ["pdr", "pdr1", "ree"])
def test_each_penalty_and_tuning_finds_x1_and_records_its_path(method, penalty, tuning):
    model = fitted(trial(n=400), method=method, penalty=penalty, tuning=tuning)
    path, chosen = model.selection.path, model.selection.chosen
    assert model.selection.criterion == tuning
    assert "x1" in model.tailoring_variables
    assert path[0].tailoring == []
    assert [p.penalty for p in path] == sorted((p.penalty for p in path), reverse=True)
    assert path[chosen].score == min(point.score for point in path)
    assert set(path[chosen].tailoring) == {*model.tailoring_variables, *model.selection.unconfirmed}


@pytest.mark.parametrize("family", ["count", "binary", "continuous"])
def test_the_default_keeps_only_the_true_variables(family):
    assert fitted(trial(family, 2000), family).tailoring_variables == ["x1"]
    assert fitted(trial(family, 3000, arms=3), family).tailoring_variables == ["x1", "x2"]


def test_a_category_is_selected_whole():
    data = trial("continuous", slope=0)
    data["y"] += 1.5 * data.a * (data.site == "east")
    terms = [term.term for term in fitted(data, "continuous").blip["1"]]
    assert sorted(terms) == ["intercept", "site = east", "site = south"]


@pytest.mark.parametrize("method", ["pdr", "pdr2"])
def test_keep_and_tailoring(method):
    data = trial()
    assert {"x1", "x3"} <= set(fitted(data, method=method, keep=["x3"]).tailoring_variables)
    model = fitted(data, method=method, keep=["x3"], tailoring=["x1"])
    assert (model.tailoring_variables, "x3" in model.baseline_variables) == (["x1"], True)
    assert fitted(data, method=method, tailoring=[]).tailoring_variables == []


def test_confirmation_drops_what_the_rate_does_not_allow():
    data = trial("continuous", slope=-0.45)
    assert fitted(data, "continuous", false_tailoring_rate=None).tailoring_variables == ["x1"]
    strict = fitted(data, "continuous", false_tailoring_rate=1e-30)
    assert (strict.tailoring_variables, strict.selection.unconfirmed) == ([], ["x1"])
    assert "tailoring_unconfirmed" in codes(strict)


def test_robust_dispersion_measures_overdispersion():
    data = trial(n=4000, slope=0)
    equations = (
        posed(d, method="irglm").search.equation for d in (data, data.assign(y=3 * data.y))
    )
    plain, tripled = (robust_dispersion(irglm_start(e).solution) for e in equations)
    assert tripled / plain == pytest.approx(3)


def test_every_draw_of_fifty_patients_with_a_binary_outcome_gives_a_humble_model():
    random = np.random.default_rng(0)
    fits, warns, _, largest = np.array([small_binary(random) for _ in range(8)]).T
    assert fits.all()
    assert warns.all()
    assert largest.max() < 25


def test_x1_is_found_among_400_covariates_in_300_rows():
    random = np.random.default_rng(0)
    assert all(wide(random)[0] for _ in range(2))


def test_folds_are_balanced_on_arm_and_event_and_keep_clusters_together():
    random = np.random.default_rng(0)
    arm, y, x = random.integers(2, size=500), random.random(500) < 0.1, random.normal(size=(2, 500))
    fold = assign_folds(arm, y * 1.0, x, None, 5, seed=0)
    for stratum in range(4):
        assert np.ptp(np.bincount(fold[2 * arm + y == stratum], minlength=5)) <= 1
    assert (fold != assign_folds(arm, y * 1.0, x, None, 5, seed=1)).any()
    cluster = random.integers(40, size=500)
    fold = assign_folds(arm, y * 1.0, x, cluster, 5, seed=0)
    assert len(set(zip(cluster, fold, strict=True))) == 40
    assert set(fold) == set(range(5))


def test_noise_seldom_tailors_when_a_few_patients_carry_the_variance():
    cell, tailored = Cell("count", 1, 200), 0
    for seed in range(60):
        random = np.random.default_rng(seed)
        data = cell.draw(random)
        control, _ = cell.means(data[cell.names].to_numpy().T)
        data["y"] = random.poisson(control * random.gamma(2, 1 / 2, cell.n))
        tailored += bool(fit(data, cell.spec() | LINES).tailoring_variables)
    assert tailored <= 4


def test_two_moderate_slopes_are_found_in_overdispersed_counts():
    design = Slopes("overdispersed count", 400, (0.55, -0.55), p=5, dispersion=1, level=1.5)
    random = np.random.default_rng(0)
    found, false = np.sum([design.tailoring(random) for _ in range(40)], axis=0)
    assert found >= 28
    assert false <= 4
