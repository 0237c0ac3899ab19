"""The question is said back as it was understood, with plain results that can be checked."""

import re

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.survfunc import CumIncidenceRight, SurvfuncRight

from service import TreatmentRule, fit
from service.fitting import preview

SPEC = {"treatment": "arm", "covariates": ["x"], "better": "lower", "validation_folds": 0}
SURVIVAL = SPEC | {"outcome": "time", "family": "survival", "status": "end", "horizon": 2}


@pytest.fixture(scope="module")
def trial():
    random, n = np.random.default_rng(0), 1200
    data = pd.DataFrame({"arm": ["placebo", "drug"] * (n // 2), "x": random.normal(size=n)})
    times = random.exponential([3, 4, 5], (n, 3)).round(1) + 0.1
    return data.assign(
        time=times.min(axis=1),
        end=np.array(["died", "transplant", "censored"])[times.argmin(axis=1)],
        result=np.where(np.arange(n) % 8 < 3, "ill", "well"),
        falls=random.poisson(2, n),
        years=random.uniform(0.5, 3, n),
        dose=random.uniform(1, 9, n),
        later=np.where(data.x > 0, random.choice(["no", "yes"], n), None),
    )


def figures(question):
    return [float(figure) for figure in re.findall(r"([\d.]+)%? on '", question)]


def by_arm(data, figure):
    return [figure(data[data.arm == arm]) for arm in ("placebo", "drug")]


def test_the_preview_is_the_models_question_and_leads_the_summary(trial):
    spec = SPEC | {"outcome": "result", "family": "binary", "event": "ill"}
    model = fit(trial, spec)
    assert model.question == preview(trial, spec).question
    assert model.question == (
        "Among 1,200 patients, which arm of 'arm' ('placebo' as the control or 'drug') gives a "
        "lower chance of result = ill, reading 'ill' as the event and 'well' as no event? "
        "Unadjusted, it is 50.0% on 'placebo' (n = 600) and 25.0% on 'drug' (n = 600)."
    )
    assert TreatmentRule.from_model(model).summary().lead[0] == model.question


@pytest.mark.filterwarnings("ignore::RuntimeWarning:statsmodels")  # at its curve's far end
def test_a_risk_allows_for_censoring_and_competing_events(trial):
    def risk(arm):
        curve = CumIncidenceRight(arm.time, arm.end.map({"censored": 0, "died": 1}).fillna(2))
        return 100 * curve.cinc[0][curve.times <= 2][-1]

    question = preview(trial, SURVIVAL | {"event": "died", "censored": "censored"}).question
    assert "'died' as the event, 'transplant' as a competing event, 'censored' as" in question
    assert figures(question) == pytest.approx(by_arm(trial, risk), abs=0.051)


def test_a_risk_allows_for_late_entry(trial):
    def risk(arm):
        curve = SurvfuncRight(arm.time, arm.end != "censored", entry=arm.joined)
        return 100 * (1 - curve.surv_prob[curve.surv_times <= 2][-1])

    data = trial.assign(joined=np.where(trial.x > -0.5, trial.years / 2, 0)).query("joined < time")
    spec = {"event": ["died", "transplant"], "entry": "joined", "horizon": "2 years"}
    question = preview(data, SURVIVAL | spec).question
    assert "by 2 years" in question
    assert "but for censoring and late entry" in question
    assert figures(question) == pytest.approx(by_arm(data, risk), abs=0.051)


def test_a_restricted_mean_with_no_censoring_is_a_mean(trial):
    seen = trial[trial.end != "censored"]
    spec = SURVIVAL | {"event": ["died", "transplant"], "target": "restricted-mean"}
    question = preview(seen, spec).question
    assert "nobody as censored" in question
    expected = by_arm(seen, lambda arm: arm.time.clip(upper=2).mean())
    assert figures(question) == pytest.approx(expected, abs=0.001)


def test_a_rate_is_of_those_whose_outcome_is_known(trial):
    data = trial.assign(falls=trial.falls.where(trial.index >= 100))
    spec = SPEC | {"outcome": "falls", "family": "count", "exposure": "years", "dropout": {}}
    question = preview(data, spec).question
    assert "rate of falls per years" in question
    assert "without the 100 whose outcome was lost" in question
    assert sum(map(int, re.findall(r"n = (\d+)", question))) == len(data) - 100
    expected = by_arm(data[100:], lambda arm: arm.falls.sum() / arm.years.sum())
    assert figures(question) == pytest.approx(expected, abs=0.001)


def test_weights_count(trial):
    spec = SPEC | {"outcome": "falls", "family": "count", "weights": "years"}
    expected = by_arm(trial, lambda arm: np.average(arm.falls, weights=arm.years))
    assert figures(preview(trial, spec).question) == pytest.approx(expected, abs=0.001)


def test_each_stage_and_each_dose_has_its_result(trial):
    counts = {"outcome": "falls", "family": "count", "better": "lower"}
    stages = [{"treatment": name, "covariates": ["x"]} for name in ("arm", "later")]
    means = [*by_arm(trial, lambda arm: arm.falls.mean()), *trial.groupby("later").falls.mean()]
    staged = preview(trial, counts | {"stages": stages}).question
    assert figures(staged) == pytest.approx(means, abs=0.001)
    dosed = preview(trial, SPEC | counts | {"treatment": "dose", "dose_bins": 3}).question
    assert "which dose of 'dose'" in dosed
    means = trial.groupby(pd.qcut(trial.dose, 3), observed=True).falls.mean()
    assert figures(dosed) == pytest.approx(list(means), abs=0.03)
