"""A-learning against the R package drgee, on data from the Rdatasets collection."""

import pytest

from service import fit, recommend
from tests.support.real_data import REAL_TRIALS, load

# The rows used; then for each patient, covariates in the spec's order, the blip and its error.
# fmt: off
DRGEE = {
    "robustbase/epilepsy": (59, [
        ([11, 31], -0.284474, 0.206868),
        ([87, 26], -0.068038, 0.202665),
        ([38, 32], -0.261134, 0.202176),
        ([38, 35], -0.319001, 0.250741),
        ([12, 37], -0.398628, 0.290269),
    ]),
    "AER/NMES1988": (4406, [
        (["average", 2, "normal", "other", 6.9, "yes", "male", "yes", 6, 2.881, "yes"],
         -0.066937, 0.242476),
        (["average", 2, "limited", "midwest", 8.5, "no", "male", "yes", 11, 1.878, "no"],
         0.423384, 0.174375),
        (["average", 0, "normal", "northeast", 6.6, "no", "female", "no", 14, 0.5148, "no"],
         0.570755, 0.167284),
        (["average", 0, "normal", "midwest", 6.7, "no", "male", "yes", 6, 1.4238, "no"],
         0.415392, 0.161029),
        (["excellent", 0, "normal", "other", 7.1, "no", "male", "yes", 0, 6.5968, "yes"],
         0.450629, 0.310451),
    ]),
    "medicaldata/licorice_gargle": (233, [
        ([0, 32.98, 67], -0.659237, 0.648269),
        ([1, 22.99, 56], -1.85486, 0.589165),
        ([1, 26.12, 68], -1.39201, 0.597157),
        ([1, 31.57, 60], -1.535074, 0.822404),
        ([1, 15.6, 23], -3.100961, 1.084863),
    ]),
    "medicaldata/indo_rct": (602, [
        ([26, 2.0, "1_female", "1_yes", "0_no", "1_yes"], -0.946326, 0.848786),
        ([56, 2.0, "1_female", "1_yes", "0_no", "0_no"], -0.81485, 0.502243),
        ([31, 3.5, "1_female", "1_yes", "0_no", "0_no"], -0.358449, 0.553841),
        ([44, 2.5, "1_female", "1_yes", "0_no", "0_no"], -0.676004, 0.398243),
        ([73, 2.0, "1_female", "0_no", "0_no", "0_no"], -1.02513, 0.932629),
    ]),
    "MatchIt/lalonde": (614, [
        ([37, 11, "black", 1, 1, 0.0, 0.0], 6105.539636, None),
        ([23, 12, "black", 0, 0, 6269.341, 3039.96], -503.610101, None),
        ([25, 12, "white", 1, 0, 21469.65, 3405.194], 1076.598888, None),
        ([18, 10, "white", 1, 1, 0.0, 211.2581], 1892.03364, None),
        ([16, 9, "white", 0, 1, 0.0, 0.0], -172.450814, None),
    ]),
}
# fmt: on


@pytest.mark.parametrize("name", DRGEE)
def test_blips_and_standard_errors_equal_drgee(name):
    spec, (n, patients) = REAL_TRIALS[name], DRGEE[name]
    model = fit(load(name), spec | {"method": "a-learning", "validation_folds": 0})
    assert model.n_used == n
    for values, blip, se in patients:
        answer = recommend(model, dict(zip(spec["covariates"], values, strict=True)))
        assert answer["blip"] == pytest.approx(blip, abs=1e-6, rel=1e-6)
        assert se is None or answer["blip_se"] == pytest.approx(se, abs=1e-6)
