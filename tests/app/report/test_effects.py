"""The report's curves are the blips and intervals that a patient would be given."""

import numpy as np
import pytest

from app.report.effects import Benefits, Blips
from service.scoring import Scorer
from tests.app.report import trials
from tests.app.report.test_page import Report
from tests.service.estimation.test_shapes import model_of


@pytest.mark.parametrize(
    ("name", "method"), [("x", "irglm"), ("x", "averaged"), ("site", "pdr"), ("smoker", "irglm")]
)
def test_a_profile_matches_scoring(name, method):
    model = trials.fit(trials.curved(tailoring=[name], method=method, validation_folds=0))
    across = Blips(model, model).across(next(v for v in model.variables if v.name == name))
    scorer = Scorer(model)
    for index, value in enumerate(across.levels or across.positions.tolist()):
        for arm in scorer.recommend({name: value})["arms"][1:]:
            band = across.bands[arm["arm"]]
            drawn = (band.estimate[index], band.low[index], band.high[index])
            assert drawn == pytest.approx((arm["blip"], *arm["blip_ci"]))


def test_other_variables_are_held_at_their_means():
    frame, spec = trials.linear(keep=["x", "noise"], validation_folds=0, shapes="linear")
    model = trials.fit((frame, spec))
    across = Blips(model, model).across(next(v for v in model.variables if v.name == "x"))
    scorer, noise = Scorer(model), frame.noise.mean()

    answers = [scorer.recommend({"x": x, "noise": noise}) for x in across.positions.tolist()]
    band = across.bands["drug"]
    assert np.column_stack([band.low, band.high]) == pytest.approx(
        np.array([answer["blip_ci"] for answer in answers])
    )
    assert any(answer["blip_ci"] != answer["blip_ci_given_selection"] for answer in answers)
    average = scorer.recommend({"x": frame.x.mean(), "noise": noise})
    assert Blips(model, model).average("drug").ci == pytest.approx(average["blip_ci"])


@pytest.mark.parametrize("method", ["averaged", "pdr"])
def test_the_benefit_is_that_of_a_patient_with_one_known_value(method):
    model = model_of("step", "binary", method=method)
    across = Benefits(model, model).across(model.variables[0])
    rows = [{"age": age} for age in across.positions.tolist()]
    told = [answer["benefit"] for answer in Scorer(model).recommend_many(rows, allow_missing=True)]
    assert np.transpose(across.bands["1"]) == pytest.approx(
        np.array([[benefit["estimate"], *benefit["ci"]] for benefit in told])
    )
    ((low, high),) = across.cuts
    assert low <= 65 <= high
    # The step from a risk of 0.38 to 0.73 is drawn even beside a rule that is a line.
    curve = across.averaged["1"] if method == "pdr" else across.bands["1"].estimate
    assert np.diff(np.interp([61, 69], across.positions, curve)) == pytest.approx(0.35, abs=0.1)


def test_a_subgroup_is_named_and_drawn_along_both_its_variables():
    model = model_of("subgroup")
    report = Report(model)
    assert model.tailoring_evidence.shapes[0].summary in report.text
    assert report.plotted("benefit across age,") and report.plotted("benefit across sex,")
    assert ", per 10" not in report.plotted("Trial average")[0].split("sex = male")[-1]
