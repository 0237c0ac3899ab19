"""Real trials give the effects of standard analyses, and what the manual says of them."""

import re
from pathlib import Path

import numpy as np
import pytest

from tests.support.casebook import CASES, table_row

DOCS = Path(__file__).parents[2] / "docs"
BY_NAME = {case.data: case for case in CASES}


@pytest.mark.parametrize("name", BY_NAME)
def test_the_average_effect_is_that_of_a_standard_analysis(name):
    model = (case := BY_NAME[name]).fit()
    assert model.doubts == []
    (ours, low, high), (standard, least, most) = case.ours(model), case.standard()
    assert low < standard < high
    assert least < ours < most
    assert 0.8 < (high - low) / (most - least) < 2  # for survival, only ours gains from covariates
    assert (np.sign(low), np.sign(high)) == (np.sign(least), np.sign(most))
    # Our interval's last digit rests on a sample of shapes, so it is not held to the page.
    before, _, after = table_row(case, model).rsplit(" (", 2)
    page = (DOCS / "evidence/casebook.md").read_text(encoding="utf-8")
    assert any(row.startswith(before) and row.endswith(after) for row in page.splitlines())


@pytest.mark.parametrize("method", ["averaged", "tree"])
@pytest.mark.parametrize("name", BY_NAME)
def test_no_method_is_sure_of_a_shape_or_of_the_worse_arm(name, method):
    model = (case := BY_NAME[name]).fit(method=method)
    evidence, answer = model.tailoring_evidence, case.answer(model)
    assert not (evidence and any(shape.established for shape in evidence.shapes))
    helps = model.spec.sign * case.standard()[0] > 0
    assert not answer["clear"] or (answer["recommended"] == case.arm) == helps


@pytest.mark.parametrize("method", ["pdr", "averaged", "tree"])
def test_a_baseline_count_taken_as_a_line_is_doubted(method):
    """The tree would otherwise be sure of the placebo, for every patient."""
    model = (case := BY_NAME["medicaldata/polyps"]).fit(splines=[], method=method)
    assert model.doubts == ["skewed_covariate"]
    assert '{"splines": ["baseline"]}' in model.warnings[0].message
    assert not case.answer(model)["clear"]


def test_the_tutorial_on_benefit_and_harm(capsys):
    page, found = (DOCS / "tutorials/benefit-and-harm.md").read_text(encoding="utf-8"), {}
    code, stated = (
        "".join(re.findall(rf"```{k}\n(.*?)```", page, re.S)) for k in ("python", "text")
    )
    exec(code, found)
    assert capsys.readouterr().out == stated
    assert "0% on 'Control' (n = 52) and 61.8% on" in found["model"].question
    assert "rare_harm" in {warning.code for warning in found["model"].warnings}
    assert "tailoring_unconfirmed" in {warning.code for warning in found["rule"].warnings}
