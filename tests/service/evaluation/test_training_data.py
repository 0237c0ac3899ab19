"""Noticing a trial's own patients in a cohort, without keeping them."""

import base64

import numpy as np
import pandas as pd
import pytest

from service import evaluate, load_model
from service.trial import sketch
from tests.support.exports import checked
from tests.support.lost import SURVIVAL, censored
from tests.support.trials import codes, fit, fitted, spec, trial

TRIAL, NEW = trial("binary", 2000), trial("binary", 2000, seed=1)


@pytest.fixture(scope="module")
def model():
    return load_model(fitted(TRIAL, "binary").model_dump(mode="json"))


@pytest.mark.parametrize(
    "data",
    [
        TRIAL.head(1000),
        TRIAL.sample(100, random_state=0).to_csv(index=False).encode(),
        pd.concat([NEW, TRIAL[::4]]).sample(frac=1, random_state=0),
        TRIAL[::2].astype({"x1": "float32"}).assign(site=TRIAL.site.str.upper()),
    ],
    ids=["half", "a hundred", "among new patients", "stored otherwise"],
)
def test_a_part_of_the_trial_is_noticed(model, data):
    found = evaluate(model, data)
    assert (found.training_data, found.established) == (True, False)


def test_it_is_noticed_under_other_names_and_for_the_rival(model):
    data, given = TRIAL[::2].rename(columns={"x2": "k"}), {"columns": {"x2": "k"}}
    found = evaluate(fitted(NEW, "binary"), data, given, against=model)
    assert (found.training_data, "training_data" in codes(found)) == (False, True)


def test_it_is_noticed_with_censoring_and_gaps():
    data = censored().assign(x2=lambda d: d.x2.where(d.index % 3 > 0))
    assert evaluate(fit(data, SURVIVAL | {"missing": "impute"}), data[::2]).training_data


@pytest.mark.parametrize("step", [10, 2, 1, 0.5, 0.2])
def test_rows_that_are_alike_by_chance_are_not_taken_for_the_same_patients(step):
    def coarse(seed):
        data = trial("binary", 2000, seed)
        data[["x1", "x2", "x3"]] //= step
        return checked(data, **spec("binary"), independent_rows=True)[0]

    kept = sketch.sketch_of(coarse(0))
    names = [spec()["covariates"]]
    assert not any(sketch.overlaps(kept, coarse(seed), names) for seed in range(1, 6))


def test_one_patients_vote_says_little(model):
    bits = np.unpackbits(np.frombuffer(base64.b64decode(model.sketch.bits), np.uint8))
    assert len(bits) == len(TRIAL)
    for data, share in ((TRIAL, 0.837), (NEW, 0.5)):
        hashes = sketch._row_hashes(checked(data, **spec("binary"))[0], [spec()["covariates"]])
        place, vote = sketch._votes(hashes, model.sketch.places)
        assert np.mean(bits[place] == vote) == pytest.approx(share, abs=0.03)


def test_a_model_with_no_sketch_knows_its_whole_trial(model):
    older = model.model_copy(update={"sketch": None})
    assert [evaluate(older, data).training_data for data in (TRIAL[::-1], NEW)] == [True, False]


def test_a_part_of_a_graded_trial_is_noticed():
    data = trial("continuous", 600).assign(y=lambda rows: np.digitize(rows.y, [-1, 0, 1]))
    found = fitted(data, "ordinal", levels=[0, 1, 2, 3], shapes="linear")
    assert evaluate(found, data[:500]).training_data
