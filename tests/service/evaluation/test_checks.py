"""An evaluation doubts its file as a fit would."""

import numpy as np
import pandas as pd
import pytest

from service import evaluate, fit
from service.codes import WARNINGS
from service.errors import ServiceError
from service.evaluation import cohort
from service.model import Notice
from tests.support.lost import COHORT, IN_DAYS, SURVIVAL, bent, censored, followed
from tests.support.trials import codes, fitted, trial

TRIAL, NEW = censored(), censored(seed=1)


def refusal(model, data, spec=None):
    with pytest.raises(ServiceError) as caught:
        evaluate(model, data, spec)
    return caught.value.code


@pytest.mark.parametrize("labels", [{}, {"event": 1, "censored": 0}])
def test_codes_are_not_carried_to_a_column_that_may_reverse_them(labels):
    model, given = fit(TRIAL, SURVIVAL | labels), {"columns": {"status": "CNSR"}}
    data, right = NEW.assign(CNSR=1 - NEW.status), evaluate(model, NEW).fixed
    assert refusal(model, data, given) == "event_required"
    for stated in ({"event": 0}, {"censored": 1}):
        assert evaluate(model, data, given | stated).fixed == right
    assert (
        evaluate(model, NEW.assign(died=NEW.status), {"columns": {"status": "died"}}).fixed == right
    )


def test_codes_are_not_carried_from_such_a_column():
    model = fit(TRIAL.assign(CNSR=1 - TRIAL.status), SURVIVAL | {"status": "CNSR", "event": 0})
    assert refusal(model, NEW, {"columns": {"CNSR": "status"}}) == "event_required"
    assert evaluate(model, NEW.assign(CNSR=1 - NEW.status)).value


def test_a_label_that_was_evident_in_the_trial_must_be_so_again():
    data = trial("binary", seed=1).assign(y=lambda d: d.y + 1)
    assert refusal(fitted(trial("binary"), "binary"), data) == "event_required"
    stated = fitted(trial("binary").assign(y=lambda d: d.y + 1), "binary", event=2)
    assert evaluate(stated, data).value


def test_the_checks_on_a_trials_columns_are_made():
    model, data = fitted(trial("binary"), "binary"), trial("binary", seed=1)
    assert refusal(model, data.assign(x3=np.exp(data.y))) == "outcome_determined"
    moved = evaluate(
        model, data.assign(x1_week4=data.x1 + data.a), {"propensity": {"covariates": ["x1_week4"]}}
    )
    assert "measured_after_treatment" in codes(moved)
    renamed = evaluate(model, data.assign(dead=data.y), {"columns": {"y": "dead"}})
    assert "direction_doubtful" in codes(renamed)


def test_linear_models_that_both_miss_a_curve_are_doubted():
    model = fit(bent(), COHORT)
    assert "linear_not_enough" in codes(model) & codes(evaluate(model, bent(seed=1)))


def test_a_warning_is_passed_on_whatever_the_registry_says_of_its_place(monkeypatch):
    assert "evaluation" not in WARNINGS["no_root"].where
    model = fitted(trial("binary"), "binary")
    monkeypatch.setattr(
        cohort, "check_data", lambda r, _: r.notices.append(Notice.of("no_root", ""))
    )
    assert "no_root" in codes(evaluate(model, trial("binary", seed=1)))


def test_doubts_about_follow_up_are_raised_again():
    model, new = fit(followed().drop(columns="entry"), IN_DAYS), followed(seed=1)
    assert "entry_doubtful" in codes(evaluate(model, followed(seed=1, latest=700)))
    durations = new.assign(time=pd.to_timedelta(new.time, unit="D"))
    assert "horizon_doubtful" in codes(evaluate(model, durations))
    ended = new.assign(status=new.status.map({1: "died", 0: "discharged"}))
    assert "censoring_doubtful" in codes(evaluate(model, ended, {"event": "died"}))
