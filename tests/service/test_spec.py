from typing import Annotated

import pytest
from pydantic import ValidationError

from service import Spec
from service.evaluation.cohort_spec import renamed
from service.spec.base import ColumnName, Use
from tests.support.trials import fitted, spec, trial

FIRST, SECOND = {"treatment": "a", "covariates": ["x1"]}, {"treatment": "b", "covariates": ["a"]}


@pytest.mark.parametrize(
    ("changes", "code", "word"),
    [
        ({"covariates": ["x1", "Y "]}, "column_role_conflict", "the outcome"),
        ({"covariates": ["a"]}, "column_role_conflict", "the treatment"),
        ({"propensity": {"covariates": ["y"]}}, "column_role_conflict", "propensity"),
        ({"treatment": "y"}, "column_role_conflict", "both"),
        ({"stages": [SECOND, FIRST]}, "column_role_conflict", "later stage"),
        ({"covariates": ["x1", "X1"]}, "invalid_spec", "twice"),
        ({"covariates": None}, "invalid_spec", "required"),
        ({"tailoring": ["age"]}, "invalid_spec", "'age'"),
        ({"keep": ["age"]}, "invalid_spec", "'age'"),
        ({"validation_folds": 1}, "invalid_spec", "2 or more"),
        ({"propensity": {"probability": 0.5, "column": "ps"}}, "invalid_spec", "exactly one"),
        ({"stages": [FIRST], "control": 0}, "invalid_spec", "inside each stage"),
        ({"link": "logit"}, "unsupported_combination", "log"),
        ({"event": 1}, "unsupported_combination", "binary"),
        ({"family": "binary", "exposure": "t"}, "unsupported_combination", "log link"),
        (
            {"family": "binary", "link": "logit", "stages": [FIRST]},
            "unsupported_combination",
            "log",
        ),
        ({"dose_bins": 3, "stages": [FIRST]}, "unsupported_combination", "dose_bins"),
        ({"tailor": []}, "extra_forbidden", "not permitted"),
    ],
)
def test_a_spec_that_cannot_work_is_refused(changes, code, word):
    with pytest.raises(ValidationError) as caught:
        Spec.model_validate(spec(**changes))
    (error,) = caught.value.errors()
    assert (error["type"], word in error["msg"]) == (code, True)


def test_the_stored_spec_has_every_default_and_fits_the_same_model():
    data = trial("binary")
    model = fitted(data, "binary")
    filled = model.spec
    assert (filled.link, filled.control, filled.event, filled.name) == (
        "logit",
        "0",
        "1",
        model.name,
    )
    assert filled.tailoring == filled.propensity.covariates == filled.covariates
    assert fitted(data, **filled.model_dump()).blip == model.blip


def test_a_new_column_field_needs_only_its_type():
    class WithStart(Spec):
        began: Annotated[ColumnName | None, Use.OUTCOME] = None

    spec = WithStart(
        outcome="y",
        family="count",
        better="lower",
        treatment="a",
        covariates=["x"],
        began="start",
        where={"visit": "v4"},
        missing_values=["none"],
    )
    assert spec.columns == ["y", "start", "a", "x"]
    new = renamed(spec, str.upper)
    assert (new.began, new.covariates) == ("START", ["X"])
    assert (new.where, new.missing_values) == ({"VISIT": ["v4"]}, ["none"])
