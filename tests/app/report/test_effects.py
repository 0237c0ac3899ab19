"""The report's curves are the blips and intervals that a patient would be given."""

import numpy as np
import pytest

from app.report.effects import Blips
from service.scoring import Scorer
from tests.app.report import trials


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
