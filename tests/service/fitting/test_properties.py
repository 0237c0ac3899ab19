"""What must not change a recommendation, over random trials and methods."""

import json

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from service import load_model
from tests.support.trials import FAMILY_LINKS, METHODS, NUMBERS, answers, fitted, trial

# A failing case is not shrunk, since that would take thousands of fits.
seeded = settings(
    max_examples=12, derandomize=True, deadline=None, database=None, phases=[Phase.generate]
)
# Cut-points are round numbers in the user's units, so with shapes units matter a little.
LINEAR = {"shapes": "linear"}


@st.composite
def cases(draw, methods=METHODS):
    family, link = draw(st.sampled_from(FAMILY_LINKS))
    n, arms = draw(st.sampled_from([60, 150, 500])), draw(st.sampled_from([2, 3]))
    data = trial(family, n, draw(st.integers(0, 10_000)), arms)
    if family == "continuous":
        data["y"] += 1.5 * data.a * (data.site == "east")
    options = {"family": family, "link": link, "method": draw(st.sampled_from(methods))}
    return data, options | {"splines": draw(st.sampled_from([[], ["x1"]]))}


def assert_same(first, second):
    assert first[0] == second[0]
    np.testing.assert_allclose(first[1], second[1], rtol=1e-4, atol=1e-5)


@seeded
@given(cases())
def test_row_order(case):
    data, options = case
    shuffled = data.sample(frac=1, random_state=0)
    assert_same(answers(fitted(data, **options), data), answers(fitted(shuffled, **options), data))


def test_row_order_changes_neither_cross_validation_nor_the_value():
    data, options = trial(), {"tuning": "cv", "validation_folds": 5}
    first, second = (fitted(d, **options) for d in (data, data.sample(frac=1, random_state=0)))
    assert first.selection.chosen == second.selection.chosen
    assert first.validation.value.ci == pytest.approx(second.validation.value.ci)


@seeded
@given(cases(), st.permutations([*NUMBERS, "site"]))
def test_column_order(case, order):
    data, options = case
    reordered = fitted(data[data.columns[::-1]], covariates=order, **options)
    assert_same(answers(fitted(data, **options), data), answers(reordered, data))


@seeded
@given(cases(), st.sampled_from([1e-6, -2.5, 1e5]), st.sampled_from([0, 273.15, -1e6]))
def test_units_and_origin(case, unit, origin):
    data, options = case[0], case[1] | LINEAR
    moved = data.assign(x1=(data.x1 + origin) * unit, x2=data.x2 / unit)
    assert_same(answers(fitted(data, **options), data), answers(fitted(moved, **options), moved))


def test_a_reversed_scale_changes_no_penalised_curve():
    data, options = trial("continuous", 150), {"family": "continuous", "method": "pdr2"} | LINEAR
    data["y"] += data.a * np.cos(2 * data.x1)
    models = [(fitted(d, splines=["x1"], **options), d) for d in (data, data.assign(x1=-data.x1))]
    assert any(term.curve is not None for term in models[0][0].blip_terms)
    assert_same(*(answers(*pair) for pair in models))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0), (1e9, 0), (1, 1e7)])
def test_units_of_a_continuous_outcome(method, unit, origin):
    data, options = trial("continuous"), {"family": "continuous", "method": method} | LINEAR
    arms, figures = answers(fitted(data.assign(y=data.y * unit + origin), **options), data)
    assert_same(answers(fitted(data, **options), data), (arms, figures / unit))


@seeded
@given(cases(), st.permutations(["A", "m", "Z"]))
def test_names_of_categories(case, names):
    data, options = case
    renamed = data.assign(site=data.site.map(dict(zip(sorted(set(data.site)), names, strict=True))))
    assert_same(
        answers(fitted(data, **options), data), answers(fitted(renamed, **options), renamed)
    )


@seeded
@given(cases())
def test_reversing_better_reverses_the_recommendation(case):
    data, options = case
    data = data[data.a < 2]
    higher, lower = (answers(fitted(data, better=b, **options), data) for b in ("higher", "lower"))
    assert_same(higher, ([{"0": "1", "1": "0"}[arm] for arm in lower[0]], lower[1]))


@seeded
@given(cases())
def test_a_reloaded_model_scores_identically(case):
    data, options = case
    model = fitted(data, **options)
    reloaded = load_model(json.loads(model.model_dump_json()))
    assert reloaded == model
    np.testing.assert_array_equal(answers(reloaded, data)[1], answers(model, data)[1])


@seeded
@given(cases(["pdr", "pdr1", "pdr2", "ree"]), st.sampled_from(["adaptive-lasso", "lasso", "scad"]))
def test_strong_heredity(case, penalty):
    data, options = case
    model = fitted(data, penalty=penalty, **options)
    in_baseline = {term.variable for term in model.baseline if term.estimate != 0}
    assert set(model.tailoring_variables) <= in_baseline
    assert all(set(point.tailoring) <= set(point.baseline) for point in model.selection.path)


def test_the_same_data_and_spec_give_the_same_model():
    first, second = (fitted(trial(), name="same", validation_folds=5) for _ in range(2))
    volatile = {"id", "created_at"}
    assert first.model_dump(exclude=volatile) == second.model_dump(exclude=volatile)
    assert fitted(trial(seed=1)).data_hash != first.data_hash
