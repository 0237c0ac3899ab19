"""Columns that do not mean what the spec takes them to mean."""

import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.special import expit

from service import fit, recommend
from tests.support.exports import SPEC, as_csv, checked, refusal

pytestmark = pytest.mark.usefixtures("in_process")

N, RANDOM = 600, np.random.default_rng(0)
DATA = pd.DataFrame(RANDOM.normal(size=(N, 2)), columns=["x", "z"])
DATA = DATA.assign(arm=RANDOM.integers(2, size=N), site=RANDOM.integers(1, 4, N))
NOISE = RANDOM.normal(size=N)
DATA["pain"] = DATA.z + DATA.arm * (0.3 + DATA.x) + NOISE
BY_SITE = DATA.assign(pain=DATA.z + DATA.arm * np.where(DATA.site == 2, 1.5, -0.75) + NOISE)
XZ = {"covariates": ["x", "z"]}


def arrow_category():
    table, out = pa.table(BY_SITE.to_dict("list")), io.BytesIO()
    pq.write_table(table.set_column(3, "site", table["site"].dictionary_encode()), out)
    return out.getvalue()


CATEGORIES = {
    "pandas": lambda: BY_SITE.astype({"site": "category"}),
    "parquet from pandas": lambda: BY_SITE.astype({"site": "category"}).to_parquet(),
    "parquet from arrow": arrow_category,
    "zeros in front": lambda: as_csv(BY_SITE.assign(site=BY_SITE.site.map("{:03}".format))),
}


@pytest.mark.parametrize("name", CATEGORIES)
def test_numbers_stored_as_categories_are_tailored_on(name):
    model = fit(CATEGORIES[name](), SPEC | {"covariates": ["x", "z", "site"], "better": "higher"})
    assert [recommend(model, {"site": site})["recommended"] for site in (1, 2, 3)] == list("010")


@pytest.mark.parametrize(("data", "name"), [(DATA, "region"), (BY_SITE, "q")])
def test_codes_are_suspected_from_their_name_or_their_effect(data, name):
    data = data.rename(columns={"site": name})
    assert repr(name) in checked(data, covariates=["x", "z", name])[1]["may_be_codes"]
    assert checked(data, covariates=["x", "z", name], categorical=[name])[1] == {}


def test_counts_and_ratings_are_not_taken_for_codes():
    data = DATA.assign(q=RANDOM.integers(1, 6, N), k=RANDOM.poisson(2, N), u=DATA.site)
    data["pain"] += data.arm * np.sqrt(data.q) + 0.5 * data.k
    assert checked(data, covariates=["x", "z", "q", "k", "u"])[1] == {}


def test_an_outcome_that_its_covariates_give_is_refused_or_warned_of():
    data, spec = DATA.assign(w=DATA.pain - DATA.z), {"covariates": ["x", "z", "w"]}
    assert "exactly from 'z', 'w'" in refusal("outcome_determined", data, **spec)
    assert "exactly from 'z', 'w'" in checked(data.round(1), **spec)[1]["outcome_determined"]
    assert checked(data.assign(w=DATA.pain + RANDOM.normal(0, 0.5, N)), **spec)[1] == {}


def test_a_label_that_restates_a_binary_outcome_is_refused():
    data = DATA.assign(pain=DATA.pain > 0, w=np.where(DATA.pain > 0, "worse", "better"))
    assert "'w'" in refusal("outcome_determined", data, family="binary", covariates=["x", "w"])


def test_a_propensity_column_for_the_other_arm_is_refused():
    chance = expit(DATA.z)
    data = DATA.assign(p=chance, arm=np.where(RANDOM.random(N) < chance, "drug", "usual"))
    spec = XZ | {"propensity": {"column": "p"}}
    assert "Set `control` to 'usual'" in refusal("invalid_propensity", data, **spec)
    assert checked(data, **spec, control="usual")[1] == {}


def test_a_probability_far_from_the_share_treated_gives_both_figures():
    data = DATA.assign(arm=(DATA.index % 10 == 0).astype(int))
    warning = checked(data, **XZ, propensity={"probability": 0.5})[1]["propensity_mismatch"]
    assert "(50%), but 10%" in warning
    assert checked(data, **XZ, propensity={"probability": 0.1})[1] == {}
