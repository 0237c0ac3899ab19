import pandas as pd
import pytest

from service import fit, recommend
from service.example import EXAMPLE_PATIENT, EXAMPLE_SPEC, SIZES, example_path
from service.example.generate import example_text, stress_trial
from tests.support.trials import codes


@pytest.mark.parametrize("name", SIZES)
def test_the_shipped_files_are_what_the_script_makes(name):
    assert example_path(name).read_text(encoding="utf-8") == example_text(name)


def test_the_true_blip_is_the_published_rule():
    model = fit(stress_trial(100_000, seed=0), EXAMPLE_SPEC | {"validation_folds": 0})
    published = {
        "intercept": -0.78,
        "sex = male": 0.09,
        "marital = unmarried": 0.45,
        "stomach = yes": 0.45,
        "vision = yes": -0.08,
        "dass_0": 0.01,
    }
    assert {term.term for term in model.blip["coaching"]} == set(published)
    assert all(abs(t.estimate - published[t.term]) < 3.5 * t.se for t in model.blip["coaching"])


def test_the_large_example_finds_the_strong_terms_and_says_it_is_synthetic(example_model):
    assert {"marital", "stomach"} <= set(example_model.tailoring_variables)
    assert codes(example_model) == {"synthetic_data"}
    answer = recommend(example_model, EXAMPLE_PATIENT)
    assert answer["recommended"] == "coaching"
    assert [warning["code"] for warning in answer["warnings"]] == ["synthetic_data"]


def test_only_non_responders_are_randomised_again():
    smart = pd.read_csv(example_path("smart"))
    assert (smart.arm_2.isna() == (smart.responder == "yes")).all()
    assert set(smart.arm_2.dropna()) == {"continue", "step up"}
