"""A binary event that is any of several labels."""

import json

import numpy as np
import pandas as pd
import pytest

from service import evaluate, fit
from service.errors import ServiceError
from service.fitting import preview
from service.scoring import Scorer
from service.trial.checks.unknown_labels import look_unknown

SPEC = {
    "outcome": "state",
    "family": "binary",
    "better": "lower",
    "event": ["Dead", "dependent"],
    "treatment": "arm",
    "covariates": ["x"],
    "validation_folds": 0,
}


def trial(labels=("dead", "dependent", "independent", "recovered"), seed=0):
    random = np.random.default_rng(seed)
    arm, x = np.arange(600) % 2, random.normal(size=600)
    grade = np.digitize(arm + x + random.logistic(size=600), np.linspace(-1, 2, len(labels) - 1))
    return pd.DataFrame({"arm": arm, "x": x, "state": np.array(labels, dtype=object)[grade]})


def test_a_list_gives_the_fit_and_the_evaluation_of_the_recoded_column():
    def recoded(frame):
        return frame.assign(state=frame.state.isin(["dead", "dependent"]))

    model, plain = fit(trial(), SPEC), fit(recoded(trial()), SPEC | {"event": None})
    assert model.blip == plain.blip
    assert not model.doubts
    said = "'dead' or 'dependent' as the event and 'independent' or 'recovered' as no event"
    assert said in model.question
    value = evaluate(plain, recoded(trial(seed=1))).value
    assert evaluate(model, trial(seed=1)).value == value
    assert evaluate(model, trial((1, 2, 3, 4), seed=1), {"event": [1, 2.0]}).value == value


def test_a_list_of_one_allows_many_labels():
    question = preview(trial(), SPEC | {"event": ["dead"]}).question
    assert "'dependent', 'independent' or 'recovered' as no event" in question


@pytest.mark.parametrize(
    ("event", "code", "words"),
    [
        ("dead", "outcome_not_binary", "`event` as a list"),
        (["dead", "dependant"], "unknown_event", "lists 'dependant'"),
        (["dead", "dependent", "independent", "recovered"], "constant_outcome", "Every patient"),
    ],
)
def test_an_event_that_does_not_fit_the_column_is_refused(event, code, words):
    with pytest.raises(ServiceError, match=words) as caught:
        preview(trial(), SPEC | {"event": event})
    assert caught.value.code == code


@pytest.mark.parametrize(("event", "read"), [([1, 2], "no event"), ([1, 2, 9], "the event")])
def test_a_code_for_missing_is_doubted_until_its_remedy_is_taken(event, read):
    frame, spec = trial((1, 2, 3, 4)), SPEC | {"event": event}
    frame.loc[:4, "state"] = 9
    model = fit(frame, spec)
    (warning,) = (w for w in model.warnings if w.code == "suspected_missing_code")
    assert f"'9' as {read}" in warning.message
    assert Scorer(model).recommend({"x": 0})["unclear_because"] == ["suspected_missing_code"]
    mended = fit(frame, spec | json.loads(warning.message.split(" add ")[1][:-1]))
    assert (mended.n_used, mended.doubts, mended.spec.event) == (595, [], ["1", "2"])


@pytest.mark.parametrize(
    ("real", "codes"),
    [
        ("1 2 3 4", ["9"]),
        ("0 1 2 3 4", ["8", "9"]),
        ("0 1 2 3 4 5 6", ["99", "-9"]),
        ("1 2 3", ["-1"]),
        ("Y N", ["U", "?"]),
        ("dead alive", ["99", "Not known", "Lost to follow-up", "9 = unknown", "don't know"]),
        ("0 1 2 3 4 5 6 7 8 9", []),
        ("1 3 5 7 9", []),
        ("-1 1", []),
        ("-2 -1 0 1 2", []),
        ("1 2 4 7", []),
        ("+ - ++", []),
        ("none unchanged death_of_unknown_cause", []),
    ],
)
def test_which_labels_look_unknown(real, codes):
    assert look_unknown(real.split() + codes) == codes
