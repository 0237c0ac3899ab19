"""`TreatmentRule`, as a user of scikit-learn and statsmodels would try it."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

from service import Spec, TreatmentRule, fit, recommend
from service.errors import InputError
from tests.support.lost import COHORT, NAMES, SURVIVAL, bent, censored, dropped_out, near


@pytest.fixture(scope="module")
def data():
    return dropped_out().assign(y=lambda d: d.whole).set_axis(range(5, 805))


@pytest.fixture(scope="module")
def rule(data):
    return TreatmentRule(**COHORT | {"validation_folds": 3}).fit(data)


def test_it_is_the_fit_and_its_recommendations(data, rule):
    assert rule.model_.blip == fit(data, COHORT).blip
    found = rule.recommend(data)
    assert found.index.equals(data.index)
    answer = recommend(rule.model_, data.iloc[3][NAMES].to_dict())
    assert tuple(found.iloc[3][["blip_low", "blip_high"]]) == pytest.approx(answer["blip_ci"])
    assert np.mean(rule.predict(data) == (data.x1 < -0.5)) > 0.9
    assert rule.coef_.loc[("1", "x1"), "estimate"] == rule.model_.blip["1"][1].estimate


def test_its_parameters_are_the_specs_and_survive_a_clone(data, rule):
    assert Spec.model_fields.keys() < rule.get_params().keys()
    copy = clone(rule)
    assert copy.get_params() == rule.get_params()
    with pytest.raises(NotFittedError):
        copy.predict(data)
    with pytest.raises(TypeError, match="covariats"):
        TreatmentRule(covariats=NAMES)
    for same in (pickle.loads(pickle.dumps(rule)), TreatmentRule.from_model(rule.model_)):
        assert same.recommend(data).blip.equals(rule.recommend(data).blip)


def test_it_takes_other_shapes_of_data(data, rule):
    bare = {"family": "continuous", "better": "lower", "validation_folds": 0}
    arrays = TreatmentRule(**bare).fit(data[NAMES].values, data.y.values, treatment=data.a.values)
    beside = TreatmentRule(**bare, treatment="a").fit(data[[*NAMES, "a"]], data.y)
    polars = TreatmentRule(**COHORT | {"covariates": data.columns[:3]}).fit(pl.from_pandas(data))
    for other in (arrays, beside, polars):
        np.testing.assert_allclose(other.coef_, rule.coef_)
    assert list(arrays.predict([[-0.9, 0, 0]])) == list(rule.predict({"x1": -0.9})) == [1]


def test_a_survival_outcome_may_be_two_columns_of_y():
    trial = censored()
    rule = TreatmentRule(**SURVIVAL | {"covariates": None})
    rule.fit(trial[[*NAMES, "a"]], trial[["time", "status"]])
    assert rule.model_.blip == fit(trial, SURVIVAL).blip
    assert "Censored" in str(rule.summary())


def test_any_learners_serve():
    squares = PolynomialFeatures()
    rule = TreatmentRule(
        **COHORT,
        propensity_learner=KNeighborsClassifier(),
        outcome_learner=make_pipeline(squares, LinearRegression()),
    ).set_params(propensity_learner__n_neighbors=50)
    model = clone(rule).fit(bent()).model_
    assert near(model, [0.5, 1])
    assert [m.learners[0].learner for m in model.learned] == ["KNeighborsClassifier", "Pipeline"]
    assert not hasattr(squares, "n_features_in_")


def test_a_classifier_can_learn_censoring():
    learners = {
        f"{role}_learner": LogisticRegression() for role in ("propensity", "outcome", "dropout")
    }
    model = TreatmentRule(**SURVIVAL, **learners).fit(censored(3000)).model_
    assert near(model, [-0.1, 0.2])


def test_a_grid_search_prefers_the_rule_that_tailors():
    trial = dropped_out(3000).assign(y=lambda d: d.whole - 0.5 * d.a)
    search = GridSearchCV(TreatmentRule(**COHORT), {"tailoring": [[], ["x1"]]}, cv=2).fit(trial)
    assert search.best_params_ == {"tailoring": ["x1"]}
    assert search.best_score_ == pytest.approx(0.25, abs=0.1)


def test_a_bad_row_is_named_by_predict_and_kept_apart_by_recommend(data, rule):
    patients = data.head(3).assign(x1=[0.1, None, 0.2])
    assert rule.recommend(patients).error.notna().tolist() == [False, True, False]
    with pytest.raises(InputError, match=r"Row 2: .*x1"):
        rule.predict(patients)


def test_the_summary_and_the_notebook_show_the_rule(rule):
    summary = rule.summary()
    text = " ".join(str(summary).split())
    for part in (rule.model_.rule, "std err", "No. Observations", "gain from tailoring"):
        assert part in text
        assert part in rule._repr_mimebundle_()["text/html"]
    assert f"{rule.coef_.se.iloc[0]:.4g}" in text
    assert r"\begin{tabular}" in summary.as_latex()
    assert "TreatmentRule" in clone(rule)._repr_html_()


def test_a_columns_name_stays_text_in_a_notebook(data):
    name = "<img src=x>"
    rule = TreatmentRule(**COHORT | {"covariates": [name]}).fit(data.rename(columns={"x1": name}))
    assert "<img" not in rule._repr_html_()
    assert "&lt;img" in rule._repr_html_()


@pytest.mark.parametrize("wrap", [np.asarray, pd.DataFrame])
def test_unnamed_columns_must_be_as_many_as_in_the_fit(data, wrap):
    X, given = data[NAMES].to_numpy(), {"y": data.y.values, "treatment": data.a.values}
    rule = TreatmentRule(family="continuous", better="lower").fit(wrap(X[:, :2]), **given)
    assert (rule.n_features_in_, hasattr(rule, "feature_names_in_")) == (2, False)
    for use in (rule.predict, rule.recommend, lambda X: rule.score(X, **given)):
        for width in (1, 3):
            with pytest.raises(ValueError, match=f"X has {width} features, but .* expecting 2"):
                use(wrap(X[:, :width]))
    # A stored model does not know how many columns it was given.
    stored = TreatmentRule.from_model(rule.model_)
    with pytest.warns(UserWarning, match="fitted on the first 2"):
        assert stored.predict(wrap(X)).tolist() == list(map(str, rule.predict(wrap(X[:, :2]))))


def test_a_study_and_cut_points_need_no_list_of_covariates(data):
    rule = TreatmentRule(family="continuous", better="lower", study="site", cut_points={"x1": [0]})
    rule.fit(data[NAMES].assign(site=data.index % 3), data.y, treatment=data.a)
    assert rule.model_.spec.covariates == NAMES


def test_an_array_is_read_in_the_order_of_the_fits_names(data):
    rule = TreatmentRule(family="continuous", better="lower").fit(
        data[NAMES], data.y, treatment=data.a
    )
    assert (rule.n_features_in_, list(rule.feature_names_in_)) == (3, NAMES)
    assert list(rule.predict(data[NAMES].values)) == list(rule.predict(data.iloc[:, ::-1]))
    with pytest.raises(InputError, match="order"):
        TreatmentRule.from_model(rule.model_).predict(data[NAMES].values)
