"""Data that break fits give a finite model with a warning, or an error that names the cause."""

import numpy as np
import pytest

from service import recommend
from service.errors import ServiceError
from service.fitting import fit
from service.limits import Limits
from tests.support.trials import (
    METHODS,
    NUMBERS,
    answers,
    blip,
    codes,
    fitted,
    message,
    spec,
    trial,
)

DATA, BINARY = trial(n=300), trial("binary", n=300)
WITH_Z = {"covariates": [*NUMBERS, "site", "z"]}
AS_BINARY = {"family": "binary"}


def changed(data, rows, **values):
    data = data.copy()
    for name, value in values.items():
        data[name] = data[name].where(~np.isin(np.arange(len(data)), rows), value)
    return data


def where(mask):
    return np.flatnonzero(mask)


# The data, changes to the spec, the warning, and a word that it must have.
WARNED = {
    "constant": (DATA.assign(z=3.0), WITH_Z, "constant_covariate", "'z'"),
    "one label": (DATA.assign(z="same"), WITH_Z, "constant_covariate", "'z'"),
    "duplicate": (DATA.assign(z=DATA.x2), WITH_Z, "collinear_covariate", "'x2'"),
    "collinear": (DATA.assign(z=DATA.x2 - 2 * DATA.x3), WITH_Z, "collinear_covariate", "'x3'"),
    "nested": (DATA.assign(z=DATA.site == "east"), WITH_Z, "collinear_covariate", "site"),
    "fixed in an arm": (DATA.assign(z=DATA.x3**2 * DATA.a), WITH_Z, "not_tailorable", "'z'"),
    "rare level": (changed(DATA, [4], site="west"), {}, "rare_category", "site = west"),
    "level in one arm": (
        changed(DATA, where(DATA.a == 1)[:25], site="west"),
        {},
        "category_in_one_arm",
        "site = west",
    ),
    "stratum with no chance": (
        changed(DATA, where(DATA.site == "east"), a=1),
        {},
        "poor_overlap",
        "site = east",
    ),
    "propensity column near 1": (
        DATA.assign(ps=np.where(DATA.site == "east", 0.9999, 0.5)),
        {"propensity": {"column": "ps"}},
        "poor_overlap",
        "site = east",
    ),
    "level of zeros": (
        changed(DATA, where(DATA.site == "east"), y=0),
        {},
        "category_without_variation",
        "site = east",
    ),
    "huge count": (changed(DATA, [7], y=3000), {}, "extreme_count", "row 8"),
    "rare event": (BINARY.assign(y=np.arange(300) < 2), AS_BINARY, "rare_event", "Only 2"),
    "arms 1 and 2": (DATA.assign(a=DATA.a + 1), {}, "control_assumed", "'1'"),
    "arms -1 and 1": (DATA.assign(a=2 * DATA.a - 1), {}, "control_assumed", "'-1'"),
    "dropped": (changed(DATA, [1, 2], x2=np.nan), {"missing": "drop"}, "rows_dropped", "2 in 'x2'"),
    "imputed": (changed(DATA, [1], site=None), {"missing": "impute"}, "values_imputed", "'site'"),
    "zero weight": (DATA.assign(w=np.arange(300)), {"weights": "w"}, "zero_weights", "1 rows"),
    "spline of labels": (DATA, {"splines": ["site"]}, "spline_not_used", "'site'"),
}
SEPARATED = {
    "by a covariate": (BINARY.assign(y=BINARY.x1 > 0), AS_BINARY),
    "by the arm": (BINARY.assign(y=BINARY.a), AS_BINARY),
    "by both": (BINARY.assign(y=(BINARY.x1 > 0) == BINARY.a), AS_BINARY),
    "no event in an arm": (BINARY.assign(y=BINARY.y * BINARY.a), AS_BINARY),
    "no count in an arm": (DATA.assign(y=DATA.y * DATA.a), {}),
}


def assert_tame(model, data):
    assert model.convergence.converged
    assert max(np.abs(blip(model, arm)).max() for arm in model.blip) < 25
    assert np.isfinite(answers(model, data.dropna())[1]).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", WARNED)
def test_a_finite_model_with_a_warning(case, method):
    data, changes, code, word = WARNED[case]
    model = fitted(data, method=method, validation_folds=2, **changes)
    assert word in message(model, code)
    assert_tame(model, data)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", SEPARATED)
def test_separation(case, method):
    data, changes = SEPARATED[case]
    model = fitted(data, method=method, validation_folds=2, **changes)
    assert codes(model) & {"separation", "no_root", "ridge_start"}
    assert_tame(model, data)
    assert blip(model, field="se")[0] > 0.1


# The data, changes to the spec, the error, and a word that it must have.
REFUSED = {
    "unknown control": (DATA, {"control": "placebo"}, "unknown_control", "'0', '1'"),
    "one arm": (DATA.assign(a=1), {}, "single_arm", "'1'"),
    "stray arm": (changed(DATA, [5], a=11), {}, "arm_too_small", "row 6"),
    "dose": (DATA.assign(a=DATA.x3), {}, "treatment_is_dose", "dose_bins"),
    "negative dose": (DATA.assign(a=DATA.x3), {"dose_bins": 3}, "invalid_dose", "negative"),
    "negative count": (changed(DATA, [3], y=-99), {}, "invalid_count", "row 4 has -99"),
    "fractional count": (DATA.assign(y=DATA.y / 2), {}, "invalid_count", "continuous"),
    "overwhelming count": (changed(DATA, [7], y=10**9), {}, "extreme_count", "row 8"),
    "three values": (changed(BINARY, [9], y=2), AS_BINARY, "outcome_not_binary", "row 10"),
    "1 and 2": (BINARY.assign(y=BINARY.y + 1), AS_BINARY, "event_required", "'1', '2'"),
    "unknown event": (BINARY, AS_BINARY | {"event": "died"}, "unknown_event", "'0', '1'"),
    "flat outcome": (DATA.assign(y=0), {}, "constant_outcome", "'y'"),
    "gaps": (changed(DATA, [1, 2], x2=np.nan), {}, "missing_values", "2 in 'x2'"),
    "empty column": (DATA.assign(x2=np.nan), {"missing": "impute"}, "empty_column", "'x2'"),
    "huge number": (changed(DATA, [0], x2=1e300), {}, "number_too_large", "row 1"),
    "few rows": (DATA.head(6), {}, "too_few_rows", "6 usable"),
    "few clusters": (DATA, {"cluster": "site"}, "too_few_clusters", "3 clusters"),
    "no time": (DATA.assign(t=np.arange(300)), {"exposure": "t"}, "invalid_exposure", "row 1"),
    "negative weight": (DATA, {"weights": "x3"}, "invalid_weights", "above zero"),
    "arm by threshold": (DATA.assign(a=DATA.x3 > 0), {}, "no_overlap", "'x3'"),
    "arm restated": (DATA.assign(z=DATA.a), WITH_Z, "no_overlap", "'z'"),
    "propensity of 1": (
        DATA.assign(ps=np.where(DATA.site == "east", 1, 0.5)),
        {"propensity": {"column": "ps"}},
        "invalid_propensity",
        "site = east",
    ),
    "probabilities": (
        DATA,
        {"propensity": {"probability": {"0": 0.5, "1": 0.7}}},
        "invalid_propensity",
        "1.2",
    ),
    "column for three arms": (
        trial(arms=3).assign(ps=0.3),
        {"propensity": {"column": "ps"}},
        "unsupported_combination",
        "3 arms",
    ),
}


@pytest.mark.parametrize("case", REFUSED)
def test_an_error_that_names_the_cause(case):
    data, changes, code, word = REFUSED[case]
    with pytest.raises(ServiceError) as caught:
        fitted(data, **changes)
    assert (caught.value.code, word in caught.value.detail) == (code, True)


@pytest.mark.parametrize(
    ("limits", "code"),
    [({"max_terms": 11}, "too_many_terms"), ({"max_arms": 1}, "too_many_arms")],
)
def test_limits(limits, code):
    assert fit(DATA, spec(), limits=Limits(max_terms=12, max_arms=2)).n_used == 300
    with pytest.raises(ServiceError) as caught:
        fit(DATA, spec(), limits=Limits(**limits))
    assert caught.value.code == code


@pytest.mark.parametrize("labels", [(1, 2), (-1, 1), ("placebo", "drug"), (False, True)])
def test_the_coding_of_arms_changes_no_blip(labels):
    model = fitted(DATA.assign(a=[labels[arm] for arm in DATA.a]))
    assert model.arms == [str(label).lower() for label in labels]
    np.testing.assert_allclose(blip(model, model.arms[1]), blip(fitted(DATA)))


def test_a_tiny_arm_is_not_taken_for_a_lack_of_overlap():
    model = fitted(trial(n=2000).assign(a=np.arange(2000) < 6))
    assert model.arm_sizes == {"false": 1994, "true": 6}


def test_the_event_sets_the_sign():
    data = BINARY.assign(y=np.where(BINARY.y, "cured", "ill"))
    cured, ill = (fitted(data, "binary", link="identity", event=e) for e in ("Cured ", "ill"))
    assert cured.spec.event == "cured"
    np.testing.assert_allclose(blip(cured), -blip(ill))


def test_numbers_listed_as_categorical_are_codes():
    coded = DATA.assign(site=DATA.site.map({"east": 7, "north": 1, "south": 3}))
    model = fitted(coded, categorical=["site"], keep=["site"])
    np.testing.assert_allclose(
        answers(model, coded)[1], answers(fitted(DATA, keep=["site"]), DATA)[1]
    )


def test_impute_never_fills_an_outcome_or_a_patient():
    model = fitted(changed(changed(DATA, [0], y=np.nan), [1], x1=np.nan), missing="impute")
    assert (model.n_used, model.n_dropped) == (299, 1)
    with pytest.raises(ServiceError, match="x1"):
        recommend(model, {"x1": None})


def test_a_thin_level_shares_the_reference_and_warns_the_clinician():
    model = fitted(changed(DATA, [4], site="west"), keep=["site"])
    west, north = (recommend(model, {"x1": 0, "site": site}) for site in ("west", "north"))
    assert west["blip"] == north["blip"]
    assert "thin_level" in {warning["code"] for warning in west["warnings"]}


@pytest.mark.parametrize("method", METHODS)
def test_a_perfect_fit_and_no_covariates(method):
    exact = DATA.assign(y=DATA.x2 + DATA.a * (1 - 2 * DATA.x1))
    model = fitted(exact, "continuous", method=method, validation_folds=2)
    assert recommend(model, DATA.iloc[0].to_dict() | {"x1": 1})["blip"] == pytest.approx(
        -1, abs=0.01
    )
    ratio = DATA.y[DATA.a == 1].mean() / DATA.y[DATA.a == 0].mean()
    assert blip(fitted(DATA, method=method, covariates=[])) == pytest.approx([np.log(ratio)])
