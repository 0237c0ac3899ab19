"""A code in front of a label, as in `1_yes`, does not hide what the label says."""

import numpy as np
import pytest

from tests.support.exports import checked, patients, refusal

FRAME = patients()
EVENT = FRAME.index % 3 == 0


@pytest.mark.parametrize("control", ["2_placebo", "2 = Control", "2. Placebo", "9: no"])
def test_the_control(control):
    trial, warnings = checked(FRAME.replace({"arm": {"placebo": control, "active": "1_drug"}}))
    assert trial.spec.control == control
    assert "control_assumed" not in warnings


@pytest.mark.parametrize(
    ("yes", "no"), [("1_yes", "0_no"), ("2 - Yes", "1 - No"), ("0=yes", "1=no")]
)
@pytest.mark.parametrize(
    "kind",
    [
        {"family": "binary", "outcome": "had"},
        {"family": "survival", "status": "had", "horizon": 38},
    ],
)
def test_the_event_goes_by_the_word(yes, no, kind):
    trial, warnings = checked(FRAME.assign(had=np.where(EVENT, yes, no)), **kind)
    assert trial.spec.event == yes
    assert "censoring_doubtful" not in warnings


def test_a_code_beside_another_word_settles_nothing():
    data = FRAME.assign(pain=np.where(EVENT, "1_mild", "0_severe"))
    refusal("event_required", data, family="binary")
