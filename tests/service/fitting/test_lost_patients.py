"""Loss by arm, and the tipping point."""

import numpy as np
import pytest

from tests.support.lost import DROPOUT, SURVIVAL, censored, dropped_out, fitted
from tests.support.trials import codes

PLAIN = DROPOUT | {"covariates": [], "better": "higher"}


def test_the_counts_are_those_of_the_file():
    data = censored(3000)
    model = fitted(data, SURVIVAL)
    for arm, (_, own) in zip(model.losses.arms, data.groupby("a"), strict=True):
        early = own.status[own.time < 1]
        assert (arm.n, arm.lost, arm.events) == (len(own), sum(early == 0), sum(early))
    groups = model.losses.curves.groups
    assert [group.recommended for group in groups] == model.arms
    assert sum(curve.at_risk[0] for group in groups for curve in group.curves) == len(data)


@pytest.mark.parametrize(
    ("arm", "field", "sign"), [(1, "to_reverse", -1), (0, "rival_to_reverse", 1)]
)
def test_lost_patients_at_the_tipping_point_leave_the_arms_level(arm, field, sign):
    data = dropped_out(3000).assign(y=lambda d: d.y + 0.3 * d.a)
    (point,) = fitted(data, PLAIN).losses.tipping_points
    assert (point.arm, point.rival) == ("1", "0")
    assert 0 < point.to_unclear < point.to_reverse
    predicted = data.groupby("a").y.transform("mean")
    filled = data.y.fillna(predicted + sign * getattr(point, field) * (data.a == arm))
    assert np.ptp(filled.groupby(data.a).mean()) < 1e-3


def test_a_result_that_a_small_shift_overturns_gets_a_warning():
    data = dropped_out(3000)
    (point,) = fitted(data, PLAIN).losses.tipping_points
    narrow = data.assign(y=data.y - data.a * (point.advantage.ci[0] - 0.01))
    assert "sensitive_to_loss" in codes(fitted(narrow, PLAIN))
    assert "sensitive_to_loss" not in codes(fitted(data.assign(y=data.y + data.a), PLAIN))


def test_a_kind_of_patient_who_is_always_lost_gets_a_warning():
    data = dropped_out()
    assert "heavy_loss" not in codes(fitted(data, DROPOUT))
    assert "heavy_loss" in codes(fitted(data.assign(y=data.whole.mask(data.x3 > 0.4)), DROPOUT))
