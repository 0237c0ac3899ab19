"""The rule in words, curves and doses."""

import re

import numpy as np
import pytest

from service import recommend
from service.rule.terms import curve
from tests.support.trials import blip, codes, fitted, trial

DATA = trial("continuous", 4000, slope=0)


def with_blip(extra, **changes):
    data = DATA.assign(y=DATA.y + DATA.a * (extra - 0.4), a=np.where(DATA.a, "drug", "placebo"))
    return fitted(data, "continuous", **changes)


def numbers(text):
    return [float(number) for number in re.findall(r"(?<![\w.])-?\d+\.?\d*", text)]


def test_no_tailoring_is_a_proper_result_and_says_when_it_is_a_toss_up():
    assert with_blip(1).rule == "No variable is worth tailoring on: give everyone drug."
    assert with_blip(1, better="lower").rule.endswith("give everyone placebo.")
    unclear = with_blip(0)
    assert "do not show that it is better" in unclear.rule
    assert "effect_unclear" in codes(unclear)
    assert fitted(DATA, "continuous").rule.endswith("give everyone a = 1.")


def test_one_number_gives_a_threshold():
    model = with_blip(1 - 2 * DATA.x1)
    assert re.fullmatch(
        r"Recommend drug when x1 is below (\S+); placebo when x1 is above \1\.", model.rule
    )
    intercept, slope = blip(model, "drug")
    assert numbers(model.rule)[0] == pytest.approx(-intercept / slope, abs=0.005)
    assert "drug over the usual values of x1" in with_blip(9 + DATA.x1).rule


def test_one_category_gives_its_levels():
    rule = with_blip(np.where(DATA.site == "south", -1, 1)).rule
    assert rule == "Recommend drug when site is north or east; placebo when site is south."


def test_the_printed_formula_decides_as_the_model_does_even_far_from_zero():
    data = DATA.assign(y=DATA.y + DATA.a * (DATA.x1 - DATA.x3), x1=2020 + DATA.x1)
    model = fitted(data, "continuous", better="lower")
    formula = re.fullmatch(r"Recommend a = 1 when (.*) is below 0; otherwise a = 0\.", model.rule)
    printed = data.eval(formula[1].replace("×", "*"))
    np.testing.assert_allclose(
        printed, blip(model) @ [data.x1 * 0 + 1, data.x1, data.x3], atol=0.02
    )


def test_three_arms_are_ranked():
    model = fitted(trial("continuous", 3000, arms=3), "continuous")
    assert model.rule.startswith("Recommend the arm with the highest score: a = 0 scores 0; a = 1")
    patients = [{"x1": 2, "x2": -1}, {"x1": -1, "x2": 0}, {"x1": 1, "x2": 1}]
    assert [recommend(model, patient)["recommended"] for patient in patients] == ["0", "1", "2"]


def test_splines_choose_among_none_a_line_and_a_curve():
    model = with_blip(1 - DATA.x1**2 + DATA.x2, splines=["x1", "x2", "x3"])
    curves = [f"x1 (curve {index})" for index in (1, 2, 3)]
    assert [term.term for term in model.blip["drug"]] == ["intercept", "x1", *curves, "x2"]
    assert "With the other variables at their averages" in model.rule


def test_a_curve_gives_the_ranges_where_each_arm_wins_and_continues_as_a_line():
    model = with_blip(1 - DATA.x1**2, splines=["x1"])
    assert re.match(
        r"Recommend placebo when x1 is below \S+ or above \S+; drug when x1 is betw", model.rule
    )
    assert numbers(model.rule) == pytest.approx([-1, 1, -1, 1], abs=0.12)
    beyond = [recommend(model, {"x1": x}) for x in (10, 20, 30)]
    assert np.diff([answer["blip"] for answer in beyond], 2) == pytest.approx(0, abs=1e-9)
    assert "outside_training_range" in {warning["code"] for warning in beyond[0]["warnings"]}


def test_the_basis_spans_the_natural_cubic_splines():
    from scipy.interpolate import CubicSpline

    knots, x = [1.0, 2.0, 4.0, 7.0, 8.0], np.linspace(1, 8, 50)
    natural = CubicSpline(knots, [3, -1, 2, 0, 5], bc_type="natural")
    outside = natural(8) + natural(8, 1) * 4, natural(1) - natural(1, 1) * 3
    x, target = np.append(x, [12, -2]), np.append(natural(x), outside)
    basis = np.column_stack([x * 0 + 1, x, *(curve(x, knots, index) for index in range(3))])
    np.testing.assert_allclose(basis @ np.linalg.lstsq(basis, target)[0], target, atol=1e-9)


def dosed(zeros, **changes):
    random = np.random.default_rng(1)
    dose = random.uniform(1, 100, len(DATA)).round(1) * (random.random(len(DATA)) >= zeros)
    data = DATA.assign(a=dose, y=random.normal(DATA.x1 * dose / 50))
    return dose, fitted(data, "continuous", **{"dose_bins": 4} | changes)


def test_doses_are_cut_at_quantiles_with_zero_apart():
    dose, model = dosed(zeros=0.4)
    assert (model.control, model.arm_sizes["0"]) == ("0", (dose == 0).sum())
    assert list(model.arm_sizes.values())[1:] == pytest.approx([(dose > 0).sum() / 3] * 3, abs=5)
    top = recommend(model, {"x1": 2})["dose"]
    assert top["range"][1] == dose.max()
    assert top["median"] == np.median(dose[dose >= top["range"][0]])
    assert recommend(model, {"x1": -2})["recommended"] == "0"


def test_a_dose_given_as_control_names_its_bin():
    assert list(dosed(zeros=0)[1].arm_sizes.values()) == pytest.approx([1000] * 4, abs=6)
    model = dosed(zeros=0, control=60)[1]
    low, high = model.doses[model.control].range
    assert low < 60 < high


def test_tied_doses_give_fewer_bins_and_a_warning():
    model = fitted(
        DATA.assign(a=np.where(DATA.x3 > -1.2, 20, 10)),
        "continuous",
        dose_bins=4,
        covariates=["x1"],
    )
    assert model.arms == ["10", "20"]
    assert "fewer_dose_bins" in codes(model)


def test_the_stored_range_holds_the_data_and_quotes_no_value():
    model = fitted(DATA, "continuous")
    low, high = model.variables[0].range
    assert DATA.x1.min() - 0.07 < low < DATA.x1.min()
    assert DATA.x1.max() < high < DATA.x1.max() + 0.07


def test_a_step_is_given_at_its_own_cut():
    data = DATA[:1500].assign(x1=np.random.default_rng(0).integers(20, 900, 1500))
    data["y"] = data.a * (2 * (data.x1 > 300) - 1.85) + 0.1 * data.x2
    model = fitted(data, "continuous", covariates=["x1"], cut_points={"x1": [300]}, shapes="linear")
    assert re.findall(r"(?:below|above) (\d+)", model.rule) == ["300", "300"]
