import numpy as np
import pytest
from joblib import parallel_config
from scipy.special import expit

from service import recommend
from tests.support.trials import blip, codes, fitted, message, trial


def test_a_sound_trial_has_no_warning():
    assert codes(fitted(trial(n=3000), validation_folds=5)) == set()


def test_figures_equal_a_direct_calculation():
    data = trial("continuous").assign(ps=lambda d: expit(0.4 * d.x2))
    model = fitted(data, "continuous", propensity={"column": "ps"})
    found, treated = model.diagnostics, data.a == 1
    inverse = 1 / np.where(treated, data.ps, 1 - data.ps)
    for term, values in (("x2", data.x2), ("site = east", data.site == "east")):
        balance = next(balance for balance in found.balance if balance.term == term)
        for figure, weight in ((balance.before, np.ones(600)), (balance.after, inverse)):
            means = [np.average(values[arm], weights=weight[arm]) for arm in (treated, ~treated)]
            assert figure == pytest.approx(abs(means[0] - means[1]) / values.std(ddof=0))
    overlap = 1 - data.ps[treated]
    assert found.effective_sample_size["1"] == pytest.approx(
        overlap.sum() ** 2 / (overlap**2).sum()
    )
    assert found.overlap[0].given == np.histogram(data.ps[treated], 25, (0, 1))[0].tolist()
    assert found.events_per_term == 600 / 12
    sent = (blip(model)[0] + blip(model)[1] * data.x1 > 0).mean()
    assert found.recommended_share == pytest.approx({"0": 1 - sent, "1": sent})


def test_each_problem_becomes_a_warning():
    data, smooth = trial(n=2000), trial("continuous", 2000)
    assert "'x2'" in message(fitted(data, propensity={"probability": 0.5}), "imbalance")
    assert fitted(data).diagnostics.dispersion == pytest.approx(1, abs=0.15)
    assert "overdispersion" in codes(fitted(data.assign(y=4 * data.y)))
    assert "low_effective_sample_size" in codes(fitted(data.assign(w=data.x3**4), weights="w"))
    assert "few_clusters" in codes(fitted(data.assign(c=data.index % 9), cluster="c"))
    shifted = smooth.assign(y=smooth.y + 5 * smooth.a)
    assert "one_arm_for_nearly_all" in codes(fitted(shifted, "continuous"))
    curved = smooth.assign(y=smooth.y + smooth.a * smooth.x1**2)
    assert "miscalibrated" in codes(fitted(curved, "continuous", validation_folds=5))
    binary = fitted(trial("binary"), "binary", propensity={"probability": 0.5})
    assert "`link`" in message(binary, "not_doubly_robust")


def test_an_influential_row_is_named_by_its_number():
    data = trial("continuous")
    data.loc[41, "y"] = 60
    model = fitted(data, "continuous")
    assert model.diagnostics.influential_rows[0].row == 42
    assert "Row 42" in message(model, "influential_rows")


def test_the_bootstrap_is_the_same_on_one_core_and_on_all():
    data = trial("continuous")
    parallel = fitted(data, "continuous", bootstrap=20).bootstrap
    with parallel_config(backend="sequential"):
        assert fitted(data, "continuous", bootstrap=20).bootstrap == parallel
        assert fitted(data, "continuous", bootstrap=20, seed=1).bootstrap != parallel


def test_bootstrap_intervals_allow_for_selection():
    with parallel_config(backend="sequential"):
        sure = fitted(trial("continuous"), "continuous", bootstrap=200, shapes="linear")
        doubtful = fitted(trial("continuous", slope=-0.3), "continuous", bootstrap=100)
    assert sure.bootstrap.selection_frequency["x1"] == 1
    assert sure.bootstrap.selection_frequency["x3"] < 0.3
    assert blip(sure.bootstrap, field="se") == pytest.approx(blip(sure, field="se"), rel=0.2)
    answer = recommend(sure, {"x1": 1})
    assert answer["blip_ci_bootstrap"] == pytest.approx(answer["blip_ci"], abs=0.08)
    assert doubtful.tailoring_variables == ["x1"]
    assert np.ptp(doubtful.bootstrap.blip["1"][1].ci) > 1.2 * np.ptp(doubtful.blip["1"][1].ci)


def test_the_bootstrap_resamples_whole_clusters():
    data = trial("continuous").sort_values("a").assign(clinic=np.arange(600) // 15)
    data["y"] += 2 * np.random.default_rng(0).normal(size=40)[data.clinic]
    with parallel_config(backend="sequential"):
        model = fitted(data, "continuous", cluster="clinic", tailoring=[], bootstrap=100)
    assert blip(model.bootstrap, field="se") == pytest.approx(blip(model, field="se"), rel=0.25)
