"""`missing: impute` finds what the complete table would, and says how much less sure it is."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from service import Spec, evaluate, fit
from service.estimation.imputation.versions import complete
from service.fitting import validation
from service.limits import DEFAULT_LIMITS
from service.tables import table_from_frame
from service.trial.prepare import prepare
from service.trial.reader import TableReader
from tests.support.gaps import Study
from tests.support.trials import blip

IMPUTE = {"missing": "impute"}
ON_X = {"tailoring": ["x"], "keep": ["x"]}


def drawn(study, n=600, seed=0):
    return study.draw(np.random.default_rng(seed), n)


def versions_of(data, spec):
    checked = Spec.model_validate(spec | IMPUTE)
    trial = prepare(TableReader(table_from_frame(data)), checked, DEFAULT_LIMITS)
    return complete(trial, DEFAULT_LIMITS)


def cohort(seed, n, share):
    random = np.random.default_rng(seed)
    x = random.normal(size=n)
    a = random.binomial(1, expit(x))
    y = 3 * x - 0.1 * a + random.normal(size=n)
    return pd.DataFrame({"x": np.where(random.random(n) < share, np.nan, x), "a": a, "y": y})


COHORT = Study().spec | {"covariates": ["x"]} | IMPUTE


@pytest.mark.parametrize("share", [0.09, 0.3])
def test_a_gap_in_a_strong_confounder_does_not_reverse_the_effect(share):
    model = fit(cohort(0, 20_000, share), COHORT | {"tailoring": [], "validation_folds": 5})
    assert blip(model) == pytest.approx([-0.1], abs=0.04)
    fixed = model.validation.fixed
    assert fixed["1"].estimate - fixed["0"].estimate == pytest.approx(-0.1, abs=0.05)


def test_an_evaluation_is_not_confounded_by_gaps():
    found = evaluate(fit(cohort(0, 1000, 0), COHORT), cohort(1, 20_000, 0.3))
    assert found.n_used == 20_000
    assert found.fixed["1"].estimate - found.fixed["0"].estimate == pytest.approx(-0.1, abs=0.05)


@pytest.mark.parametrize(
    "study",
    [
        Study(x="skewed", cause="y"),
        Study(slope=0.5, twist="skew", cause="y"),
        Study(x="category", strength=2, cause="ay"),
        Study(slope=0.5, gappy=("x", "z", "site"), cause="y"),
        Study("binary", slope=0.6, cause="ay"),
        Study("count", strength=0.5, slope=0.3, cause="ay"),
        Study("survival", strength=0.7, cause="y"),
        Study("survival", strength=0.7, twist="entry", cause="y"),
        Study(slope=0.5, twist="dropout", cause="a"),
        Study(slope=0.5, twist="weights", cause="ay"),
        Study(slope=0.5, twist="clusters", cause="ay"),
        Study(slope=0.5, twist="stages", cause="ay"),
    ],
)
def test_the_blip_is_near_that_of_the_complete_table(study):
    whole, gaps = drawn(study, 6000)
    spec = study.spec | {"keep": ["x"]}
    for stage in spec.get("stages", [spec]):
        stage["tailoring"] = ["x"]
    right, found = (fit(data, spec | IMPUTE).decisions[0] for data in (whole, gaps))
    assert (np.abs(blip(found) - blip(right)) < 1.8 * blip(found, field="se")).all()


@pytest.mark.parametrize("method", ["pdr", "pdr2", "a-learning", "averaged"])
def test_estimates_and_errors_follow_rubins_rules(method):
    study = Study(strength=2, slope=1)
    spec, (_, gaps) = study.spec | ON_X | {"method": method}, drawn(study, 1500)
    versions = versions_of(gaps, spec)
    fits = [fit(gaps.assign(x=versions.cells["x"].copy()), spec) for _ in versions.each()]
    estimates, errors = (np.array([blip(f, field=k) for f in fits]) for k in ("estimate", "se"))
    total = (errors**2).mean(axis=0) + (1 + 1 / len(fits)) * estimates.var(axis=0, ddof=1)
    model = fit(gaps, spec | IMPUTE)
    assert blip(model) == pytest.approx(estimates.mean(axis=0), abs=0.015)
    assert blip(model, field="se") == pytest.approx(np.sqrt(total), rel=0.07)
    assert (blip(model, field="se") > 1.05 * errors.mean(axis=0)).all()


@pytest.mark.parametrize("nuisance", ["linear", "learned"])
def test_the_bootstrap_agrees_with_the_pooled_errors(nuisance):
    model = fit(cohort(2, 800, 0.45), COHORT | ON_X | {"bootstrap": 100, "nuisance": nuisance})
    assert blip(model.bootstrap, field="se") == pytest.approx(blip(model, field="se"), rel=0.2)


def test_with_no_gaps_nothing_changes():
    whole, spec = drawn(Study(slope=1))[0], Study().spec | {"validation_folds": 3}
    plain, imputed = fit(whole, spec), fit(whole, spec | IMPUTE)
    for name in ("blip", "posterior", "validation", "variables", "warnings"):
        assert getattr(plain, name) == getattr(imputed, name)


@pytest.mark.parametrize("twist", ["", "clusters", "stages"])
def test_results_follow_the_seed_and_not_the_order_of_rows(twist):
    study = Study(slope=1, gappy=("x", "site"), twist=twist)
    gaps, spec = drawn(study)[1], study.spec | IMPUTE | {"validation_folds": 3}
    first, shuffled = fit(gaps, spec), fit(gaps.sample(frac=1, random_state=0), spec)
    assert blip(first.decisions[0]) == pytest.approx(blip(shuffled.decisions[0]), abs=1e-6)
    assert first.validation.gain.ci == pytest.approx(shuffled.validation.gain.ci, abs=1e-5)
    assert fit(gaps, spec | {"seed": 1}).decisions[0].blip != first.decisions[0].blip


@pytest.mark.parametrize("family", ["continuous", "survival"])
def test_a_held_out_patients_arm_ignores_their_folds_outcomes_and_arms(family, monkeypatch):
    study = Study(family, slope=1, gappy=("x", "site"))
    gaps, fold, seen = drawn(study, 900)[1], np.arange(900) % 3, []
    real = validation.pooled_scores
    monkeypatch.setattr(validation, "_folds", lambda *_: fold)
    monkeypatch.setattr(validation, "pooled_scores", lambda v: seen.append(real(v)) or seen[-1])
    changed, held = gaps.copy(), fold == 0
    changed.loc[held, "y"] = gaps.y[held].to_numpy()[::-1]
    changed.loc[held, "a"] = 1 - gaps.a
    for data in (gaps, changed):
        fit(data, study.spec | IMPUTE | ON_X | {"validation_folds": 3})
    before, after = (scores.forecasts[0] for scores in seen)
    assert set(before.best[held & gaps.x.isna()]) == {0, 1}
    assert (before.best[held] == after.best[held]).all()
    assert before.blips[:, held] == pytest.approx(after.blips[:, held], abs=1e-5)
    assert before.blips[:, ~held] != pytest.approx(after.blips[:, ~held], abs=1e-2)


def test_the_model_holds_the_recorded_range_and_no_filled_value():
    gaps = drawn(Study(cause="y"))[1]
    x = fit(gaps, Study().spec | IMPUTE).variables[0]
    assert x.range == pytest.approx((gaps.x.min(), gaps.x.max()), abs=0.02)
    assert x.fill is None


def test_a_column_that_another_all_but_determines_is_filled_from_it():
    whole, gaps = drawn(Study())
    twin = 2 * whole.x + np.random.default_rng(1).normal(0, 0.01, len(whole))
    versions = versions_of(gaps.assign(w=twin), Study().spec)
    assert versions.cells["x"] == pytest.approx(whole.x.to_numpy(), abs=0.1)


def test_a_heap_of_zeros_is_drawn_as_one():
    whole, gaps = drawn(Study(x="zeros", cause="y"), 3000)
    rows, draws = versions_of(gaps, Study().spec).draws["x"]
    assert np.mean(draws == 0) == pytest.approx(np.mean(whole.x[rows] == 0), abs=0.04)
    assert draws.mean() == pytest.approx(whole.x[rows].mean(), abs=0.08)


def test_many_idle_covariates_do_not_swamp_the_draws():
    whole, gaps = drawn(Study(), 200)
    idle = pd.DataFrame(np.random.default_rng(1).normal(size=(200, 150))).add_prefix("idle")
    versions = versions_of(gaps.join(idle), Study().spec | {"covariates": ["x", "z", *idle]})
    draws, truth = versions.draws["x"][1], whole.x[versions.draws["x"][0]]
    assert draws.std() == pytest.approx(truth.std(), rel=0.25)
    assert np.corrcoef(draws.mean(axis=0), truth)[0, 1] > 0.6


AWKWARD = {
    "one value": lambda d: d.w.where(d.index == 0),
    "two values": lambda d: d.w.where(d.index < 2),
    "seven values": lambda d: d.w.abs().where(d.index < 7),
    "constant": lambda d: d.x * 0 + 3,
    "a copy": lambda d: d.x * 2,
    "only in one arm": lambda d: d.w.where(d.a == 1),
    "one gap": lambda d: d.w.mask(d.index == 0),
    "huge": lambda d: (d.w * 1e9 + 1e12).mask(d.index < 50),
    "rare level": lambda d: d.site.mask(d.index < 50).mask(d.index == 60, "west"),
    "never beside x": lambda d: d.w.where(d.x.isna()),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_an_awkward_column_leaves_the_blip_about_right(name):
    study = Study(slope=1)
    gaps = drawn(study)[1]
    spec = study.spec | IMPUTE | ON_X | {"validation_folds": 3}
    model = fit(gaps.assign(w=AWKWARD[name](gaps)), spec)
    assert (np.abs(blip(model) - [-0.1, 1]) < 3 * blip(model, field="se")).all()
    assert (blip(model, field="se") < 0.3).all()
    assert model.validation.value
