"""Absolute benefit, `min_benefit` and unknown values, on fitted models with known truths."""

import io

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import expit

from service import fit, recommend
from service.errors import InputError
from service.scoring import Recommendation, Scorer
from service.scoring.batch.files import score_file
from tests.service.scoring import documents
from tests.support.trials import fitted, trial

SPEC = {"outcome": "died", "treatment": "arm", "control": "usual", "family": "binary"}
SPEC |= {"better": "lower", "covariates": ["risk", "marker", "noise"], "validation_folds": 0}


def chance(risk, treated):
    """The odds ratio is the same for all."""
    return expit(-1.5 + risk - 0.7 * treated)


@pytest.fixture(scope="module")
def data():
    random = np.random.default_rng(0)
    rows = pd.DataFrame(random.normal(size=(12_000, 3)), columns=SPEC["covariates"])
    treated = random.integers(2, size=len(rows))
    died = random.binomial(1, chance(rows.risk, treated))
    return rows.assign(arm=np.where(treated, "drug", "usual"), died=died)


@pytest.fixture(scope="module")
def model(data):
    return fit(data, SPEC)


@pytest.fixture(scope="module")
def tailored():
    data = trial("continuous", n=3000)
    data["x3"] = 0.7 * data.x1 + 0.5 * data.x3
    data["y"] += 0.35 * data.a * data.x2
    return data, fitted(data, "continuous")


@pytest.mark.parametrize("risk", [-2, 0, 2])
def test_a_constant_odds_ratio_gives_a_benefit_that_follows_risk(model, risk):
    answer = recommend(model, {"risk": risk, "marker": 0, "noise": 0})
    benefit, truths = answer["benefit"], [chance(risk, 0), chance(risk, 1)]
    assert benefit["ci"][0] < truths[0] - truths[1] < benefit["ci"][1] < 2.5 * benefit["estimate"]
    assert benefit["estimate"] == approx(
        answer["arms"][0]["expected"] - answer["arms"][1]["expected"]
    )
    assert benefit["number_needed_to_treat"] == approx(1 / benefit["estimate"])
    assert (benefit["averaged_over"], benefit["note"]) == ([], None)
    for arm, truth in zip(answer["arms"], truths, strict=True):
        assert arm["expected_ci"][0] < truth < arm["expected_ci"][1] < truth + 0.1


def test_without_covariates_the_benefit_is_the_average_and_says_so(data, model):
    answer = recommend(model, {})
    rates = data.groupby("arm").died.mean()
    assert [arm["expected"] for arm in answer["arms"]] == approx(rates[["usual", "drug"]], abs=0.01)
    assert answer["benefit"]["averaged_over"] == SPEC["covariates"]
    assert "share the values" in answer["benefit"]["note"]


def test_a_harmful_arm_has_a_negative_benefit_and_no_number_to_treat(data):
    benefit = recommend(fit(data, SPEC | {"better": "higher"}), {"risk": 0})["benefit"]
    assert benefit["ci"][0] < benefit["estimate"] < benefit["ci"][1] < 0
    assert benefit["number_needed_to_treat"] is None


def test_a_least_benefit_gives_a_rule_by_risk(data, model):
    demanding = fit(data, SPEC | {"min_benefit": 0.08})
    assert "risk under usual" in demanding.rule
    assert "8 in 100" in demanding.rule
    found = [recommend(demanding, {"risk": risk}) for risk in (-2, 0, 1.5)]
    assert [answer["clear"] for answer in found] == [True, False, True]
    assert [found[0]["recommended"], found[2]["recommended"]] == ["usual", "drug"]
    assert found[2]["net_benefit"]["estimate"] == approx(found[2]["benefit"]["estimate"] - 0.08)
    assert found[0]["arms"][0]["probability_best"] > 0.99
    assert recommend(demanding, {})["most_informative"] == "risk"

    for least in (0.08, {"drug": 0.08}):
        asked = recommend(model, {"risk": -2}, min_benefit=least)
        assert asked["net_benefit"] == found[0]["net_benefit"]
    waived = recommend(demanding, {"risk": -2}, min_benefit=0)
    assert (waived["recommended"], "net_benefit" in waived) == ("drug", False)


@pytest.mark.parametrize("least", [-0.1, 5, float("nan"), {"pill": 0.1}, {"usual": 0.1}])
def test_a_least_benefit_that_makes_no_sense(model, least):
    with pytest.raises(InputError) as caught:
        recommend(model, {}, min_benefit=least)
    assert caught.value.places[0].field == "min_benefit"


def test_a_model_of_format_1_is_not_asked_what_it_cannot_know():
    for options, code in (
        ({"min_benefit": 1}, "refit_required"),
        ({"allow_missing": True}, "missing_variable"),
    ):
        with pytest.raises(InputError) as caught:
            recommend(documents.model(), {"site": "North"}, **options)
        assert caught.value.code == code


def test_an_unknown_value_is_averaged_over_those_who_share_the_rest(tailored):
    data, model = tailored
    assert model.tailoring_variables == ["x1", "x2"]
    with pytest.raises(InputError, match="'x1' is missing"):
        recommend(model, {"x2": 0, "x3": 1})
    answer = recommend(model, {"x2": 0, "x3": 1, "x1": None}, allow_missing=True)
    given = np.column_stack([np.ones(len(data)), data.x2, data.x3])
    likely = np.linalg.lstsq(given, data.x1)[0] @ [1, 0, 1]
    assert answer["blip"] == approx(recommend(model, {"x1": likely, "x2": 0})["blip"], abs=0.05)
    line = fit(data, model.spec.model_copy(update={"shapes": "linear"}))
    exact = recommend(line, {"x2": 0, "x3": 1}, allow_missing=True)["blip"]
    assert exact == approx(recommend(line, {"x1": likely, "x2": 0})["blip"])
    assert "unknown_value" in [warning["code"] for warning in answer["warnings"]]
    assert recommend(model, {}, allow_missing=True)["most_informative"] == "x1"
    assert recommend(model, {"x1": 0}, allow_missing=True)["most_informative"] == "x2"
    assert "most_informative" not in recommend(model, {"x1": 0, "x2": 0}, allow_missing=True)


@pytest.mark.parametrize(
    ("family", "method", "absent"), [("binary", "pdr", []), ("count", "averaged", ["x1", "x3"])]
)
@pytest.mark.parametrize("options", [{}, {"min_benefit": 0.1}, {"allowed_arms": [1, 2]}])
def test_a_file_and_json_agree(family, method, absent, options):
    data = trial(family, n=900, arms=3, slope=-2)
    data["y"] = data.y.where(data.site != "south", data.y.sample(frac=1, random_state=0).to_numpy())
    scorer, patients = (
        Scorer(fitted(data, family, method=method, splines=["x2"])),
        data.iloc[:40, :4],
    )
    patients = patients.mask(np.random.default_rng(0).random(patients.shape) < 0.3).drop(
        columns=absent
    )
    scored = score_file(scorer, patients.to_csv().encode(), allow_missing=True, **options)
    rows = pd.read_csv(io.BytesIO(scored.csv), dtype={"recommended": str})
    for row, answer in zip(
        rows.itertuples(),
        scorer.recommend_many(patients, allow_missing=True, **options),
        strict=True,
    ):
        assert (
            Recommendation.model_validate(answer).model_dump(mode="json", exclude_unset=True)
            == answer
        )
        assert (row.recommended, row.clear) == (answer["recommended"], answer["clear"])
        assert [row.blip_low, row.blip_high] == approx(answer["blip_ci"], abs=1e-6)
        assert [row.benefit_low, row.benefit_high] == approx(answer["benefit"]["ci"])
        assert row.probability_best == approx(
            answer["arms"][int(row.recommended)]["probability_best"]
        )
        if unknown := answer.get("most_informative"):
            assert f"unknown_value ({unknown})" in row.warnings


@pytest.mark.parametrize("change", [{"arm": "drug"}, {"died": 0}])
def test_a_site_that_cannot_compare_the_arms_gets_no_clear_answer(data, change):
    rows = data.head(4000).assign(site=np.resize(["a", "b", "c", "d"], 4000))
    rows.loc[rows.site == "d", list(change)] = list(change.values())
    spec = SPEC | {"covariates": ["risk", "site"], "propensity": {"probability": 0.5}}
    spec["acknowledged"] = ["propensity_mismatch", "measured_after_treatment"]
    usual, odd = (recommend(fit(rows, spec), {"risk": 0, "site": site}) for site in "ad")
    assert usual["unclear_because"] == []
    assert "unsupported_level" in odd["unclear_because"]
