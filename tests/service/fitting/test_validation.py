import numpy as np
import pytest
from scipy.special import expit

from service.example import EXAMPLE_SMART_SPEC
from service.example.generate import stress_trial
from service.fitting import fit, validation
from tests.support.trials import codes, fitted, spec, trial

VALIDATED = {"family": "continuous", "validation_folds": 5}
BASELINE = 0.3 * 0.3
"""The mean outcome under the control."""


def near(estimate, truth):
    """Within three standard errors, and those small."""
    se = (estimate.ci[1] - estimate.ci[0]) / 3.92
    return abs(estimate.estimate - truth) < 3 * se < 0.09


@pytest.mark.parametrize(("better", "sign"), [("higher", 1), ("lower", -1)])
def test_values_are_the_true_ones_and_a_positive_gain_is_good(better, sign):
    model = fitted(trial("continuous", 20_000), better=better, **VALIDATED)
    blips = 0.4 - np.random.default_rng(0).normal(size=10**6)
    best, result = sign * np.maximum(sign * blips, 0).mean(), model.validation
    assert near(result.fixed["0"], BASELINE)
    assert near(result.fixed["1"], BASELINE + 0.4)
    assert near(result.value, BASELINE + best)
    assert near(result.gain, sign * best - max(sign * 0.4, 0))
    assert result.established
    assert "gain_not_established" not in codes(model)
    groups = model.diagnostics.calibration
    assert [group.n for group in groups] == [4000] * 5
    assert [g.observed.estimate for g in groups] == pytest.approx(
        [g.blip for g in groups], abs=0.15
    )


def test_an_overfitted_rule_is_not_credited_with_a_gain():
    data = trial("continuous", 200, slope=0)
    noise = {f"z{j}": np.random.default_rng(j).normal(size=200) for j in range(40)}
    model = fitted(data.assign(**noise), covariates=list(noise), method="irglm", **VALIDATED)
    assert len(model.tailoring_variables) == 40
    assert not model.validation.established
    assert "gain_not_established" in codes(model)


def test_each_fold_is_scored_by_a_fit_that_never_saw_its_clusters(monkeypatch):
    data, seen = trial("continuous").assign(clinic=np.arange(600) % 30), []

    def spy(trial, sample, limits, real=validation.fit_stages, **options):
        seen.append(set(data.clinic[sample.rows]))
        return real(trial, sample, limits, **options)

    monkeypatch.setattr(validation, "fit_stages", spy)
    fitted(data, cluster="clinic", **VALIDATED)
    assert sorted(c for clinics in seen for c in set(range(30)) - clinics) == list(range(30))


@pytest.mark.parametrize("family", ["count", "binary"])
def test_starting_from_the_whole_fit_changes_no_folds_answer(family, monkeypatch):
    data, real = trial(family, n=3000), validation.fit_stages
    warm = fitted(data, family, validation_folds=5).validation
    monkeypatch.setattr(
        validation, "fit_stages", lambda *given, near, **options: real(*given, **options)
    )
    cold = fitted(data, family, validation_folds=5).validation
    assert warm.gain.ci == pytest.approx(cold.gain.ci, abs=1e-6)


def test_with_exposure_a_value_is_a_rate():
    data = trial(n=2000)
    plain = fitted(data, validation_folds=5).validation.value
    rate = fitted(data.assign(years=4.0), exposure="years", validation_folds=5).validation.value
    assert np.array(rate.ci) * 4 == pytest.approx(plain.ci)


@pytest.mark.parametrize(
    ("data", "word"),
    [(trial(n=30), "40 patients"), (trial().assign(y=np.arange(600) < 6), "commonest outcome")],
)
def test_too_few_data_give_words_and_no_number(data, word):
    model = fitted(data, validation_folds=5)
    assert (model.validation.value, model.validation.gain) == (None, None)
    assert word in model.validation.summary
    assert "too_few_to_validate" in codes(model)


def test_validation_is_on_by_default_and_reports_progress():
    options, shares = spec(), []
    assert fit(trial(), options).validation is None
    del options["validation_folds"]
    assert fit(trial(), options, progress=lambda s, _: shares.append(s)).validation.folds == 5
    assert shares == sorted(set(shares))
    assert len(shares) > 5
    assert 0 <= shares[0] < shares[-1] <= 1


def test_a_regime_is_valued_against_each_fixed_sequence():
    data = stress_trial(6000, seed=0, second_stage=True)
    result = fit(data, EXAMPLE_SMART_SPEC).validation
    assert len(result.fixed) == 4
    for sequence, value in result.fixed.items():
        first, second = sequence.split(" → ")
        followed = data[(data.arm == first) & data.arm_2.isin([second, ""])]
        weighted = np.average(followed.dass_12w, weights=np.where(followed.arm_2 == "", 1, 2))
        assert value.estimate == pytest.approx(weighted, abs=0.35)
        assert result.value.estimate < value.estimate
    assert result.established


def by_risk(n, seed=0):
    """An odds ratio of a half for everyone, so the benefit grows with the risk."""
    random = np.random.default_rng(seed)
    data = trial(n=n, seed=seed).assign(a=random.integers(2, size=n))
    return data.assign(y=1 * (random.random(n) < expit(-2 + 1.2 * data.x1 - 0.7 * data.a)))


@pytest.fixture(scope="module")
def burdened():
    options = {"better": "lower", "tailoring": [], "min_benefit": 0.06, "validation_folds": 5}
    return fitted(by_risk(20_000), "binary", **options)


def test_validation_follows_min_benefit(burdened):
    eta = -2 + 1.2 * np.random.default_rng(0).normal(size=10**6)
    benefit, result = expit(eta) - expit(eta - 0.7), burdened.validation
    treated = benefit > 0.06
    assert near(result.value, (expit(eta) - treated * benefit).mean())
    assert result.burden == pytest.approx(0.06 * treated.mean(), abs=0.005)
    net = benefit - 0.06
    assert near(result.gain, (treated * net).mean() - max(net.mean(), 0))
    assert (burdened.tailoring_variables, result.established) == ([], True)


def test_the_baseline_and_the_benefit_are_checked_on_held_out_patients(burdened):
    eta = np.sort(-2 + 1.2 * np.random.default_rng(0).normal(size=10**6))
    benefit, result = expit(eta) - expit(eta - 0.7), burdened.validation
    fifths, quarters = expit(eta).reshape(5, -1).mean(axis=1), benefit.reshape(4, -1).mean(axis=1)
    baseline = result.calibration.baseline
    assert [g.predicted for g in baseline.groups] == pytest.approx(fifths, abs=0.015)
    assert all(near(g.observed, risk) for g, risk in zip(baseline.groups, fifths, strict=True))
    by_quarter = zip(result.benefit_by_risk["1"], quarters, strict=True)
    assert all(near(group.observed, truth) for group, truth in by_quarter)
    half = result.gain_curve[10]
    assert (half.share, half.burden) == pytest.approx((0.5, 0.03))
    assert near(half.gain, quarters[2:].sum() / 4)


def test_tied_patients_stay_in_one_group_whatever_the_order_or_units():
    data = trial("continuous", 1500).assign(x1=lambda d: 1.0 * (d.x1 > 0.5))
    data["y"] += data.a * 2 * data.x1
    options = VALIDATED | {"covariates": ["x1"]}
    sizes = [(data.x1 == 0).sum(), (data.x1 == 1).sum()]
    for changed in (data, data[::-1].assign(x1=data.x1 * 0.1 + 7)):
        model = fitted(changed, **options)
        assert [group.n for group in model.diagnostics.calibration] == sizes
        assert [group.n for group in model.validation.calibration.baseline.groups] == sizes
