"""The weighted GLM, its sandwich and the trial features, against statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit

from service.estimation.equations.sandwich import NuisanceEstimates, glm_influence
from service.estimation.equations.solution import solve_plain
from tests.support.trials import blip, fitted, posed, stage_fits, trial

pytestmark = pytest.mark.filterwarnings("ignore:cov_type not fully supported")

FAMILIES = {
    "count": sm.families.Poisson(),
    "binary": sm.families.Binomial(),
    "continuous": sm.families.Gaussian(),
}
FIXED = {"covariates": ["x1", "x2"], "tailoring": ["x1"], "keep": ["x1", "x2"]}
KNOWN = FIXED | {"propensity": {"column": "ps"}}


def with_propensity(family, **options):
    return trial(family, **options).assign(ps=lambda d: expit(0.4 * d.x2))


def design(data):
    return np.column_stack([np.ones(len(data)), data.x1, data.x2, data.a, data.a * data.x1])


def theta(model, field="estimate"):
    return [getattr(term, field) for term in (*model.baseline, *model.blip["1"])]


def rate_weights(data, model):
    gamma = blip(model)[0] + blip(model)[1] * data.x1
    return np.abs(data.a - expit(0.4 * data.x2 + gamma))


@pytest.mark.parametrize("family", FAMILIES)
def test_glm_and_sandwich_with_the_weights_held_fixed(family):
    fit = stage_fits(with_propensity(family), family, **KNOWN)[0]
    equation = posed(with_propensity(family), family, **KNOWN).search.equation
    frozen, matrix = equation.freeze(fit.result.weight), equation.matrix
    solution = solve_plain(frozen, frozen.null())
    rows = glm_influence(solution, NuisanceEstimates(None, np.empty((0, matrix.n)))).rows
    z = np.vstack([matrix.x, matrix.x_blip * matrix.arm]).T
    glm = sm.GLM(frozen.y, z, FAMILIES[family], var_weights=frozen.frozen).fit(cov_type="HC0")
    np.testing.assert_allclose(fit.result.theta, glm.params, atol=1e-7)
    np.testing.assert_allclose(rows @ rows.T, glm.cov_params(), atol=1e-8)


def test_reported_coefficients_and_hc3_errors():
    data = with_propensity("continuous", n=80).assign(x1=lambda d: 100 + 7 * d.x1)
    model = fitted(data, "continuous", **KNOWN)
    weights = np.abs(data.a - data.ps)
    wls = sm.WLS(data.y, design(data), weights).fit(cov_type="HC3")
    np.testing.assert_allclose(theta(model), wls.params, rtol=1e-7)
    np.testing.assert_allclose(theta(model, "se"), wls.bse, rtol=1e-7)
    margins = np.outer(wls.bse, [-model.critical_value, model.critical_value])
    np.testing.assert_allclose(theta(model, "ci"), wls.params.to_numpy()[:, None] + margins)


def test_the_critical_value_grows_when_one_patient_holds_the_variance():
    data = with_propensity("continuous", n=5000)
    assert fitted(data, "continuous", **KNOWN).critical_value == pytest.approx(1.96, abs=0.005)
    data.loc[0, ["x1", "y"]] = 1, 10_000
    two_degrees = 4.303
    assert fitted(data, "continuous", **KNOWN).critical_value == pytest.approx(two_degrees, abs=0.2)


def test_exposure_is_a_log_offset():
    data = with_propensity("count")
    data["years"] = np.random.default_rng(0).integers(1, 6, len(data))
    data["y"] = data.y * data.years
    model = fitted(data, exposure="years", **KNOWN)
    weights = rate_weights(data, model)
    glm = sm.GLM(data.y, design(data), FAMILIES["count"], exposure=data.years, var_weights=weights)
    np.testing.assert_allclose(theta(model), glm.fit().params, atol=1e-7)


def test_sampling_weights_enter_both_models_and_have_no_scale():
    data = trial("continuous").assign(w=lambda d: np.exp(d.x3 / 2))
    model = fitted(data, "continuous", weights="w", **FIXED)
    x = sm.add_constant(data[["x1", "x2"]])
    propensity = sm.GLM(data.a, x, FAMILIES["binary"], var_weights=data.w).fit().predict()
    wls = sm.WLS(data.y, design(data), data.w * np.abs(data.a - propensity)).fit()
    np.testing.assert_allclose(theta(model), wls.params, atol=1e-7)
    scaled = fitted(data.assign(w=data.w * 1000), "continuous", weights="w", **FIXED)
    np.testing.assert_allclose(theta(scaled, "se"), theta(model, "se"))


def clustered(clusters):
    data = with_propensity("continuous", n=4000).sort_values("a")
    data["clinic"] = np.arange(len(data)) * clusters // len(data)
    data["y"] += np.random.default_rng(0).normal(size=clusters)[data.clinic]
    return data, sm.WLS(data.y, design(data), np.abs(data.a - data.ps))


def test_many_clusters_give_the_cluster_robust_errors():
    data, wls = clustered(400)
    model = fitted(data, "continuous", cluster="clinic", **KNOWN)
    robust = wls.fit(cov_type="cluster", cov_kwds={"groups": data.clinic})
    np.testing.assert_allclose(theta(model, "se"), robust.bse, rtol=0.01)
    assert blip(model, field="se")[0] > 2 * blip(fitted(data, "continuous", **KNOWN), field="se")[0]


def test_few_clusters_give_the_errors_of_leaving_each_out():
    data, wls = clustered(12)
    model = fitted(data, "continuous", cluster="clinic", **KNOWN)
    rests = (data[data.clinic != clinic] for clinic in range(12))
    left_out = [sm.WLS(d.y, design(d), np.abs(d.a - d.ps)).fit().params for d in rests]
    jackknife = np.sqrt(((np.array(left_out) - wls.fit().params.to_numpy()) ** 2).sum(axis=0))
    np.testing.assert_allclose(theta(model, "se"), jackknife, rtol=0.01)
    assert model.critical_value >= 2.2  # t with 11 degrees of freedom


def test_two_stages_are_two_weighted_fits():
    random, data = np.random.default_rng(3), trial("continuous")
    data["b"] = random.binomial(1, expit(data.x3))
    data["y"] += data.b * (0.3 + data.x3)

    def weighted_fit(y, arm, baseline, tailoring):
        propensity = sm.Logit(arm, sm.add_constant(tailoring)).fit(disp=0).predict()
        x = np.column_stack([sm.add_constant(baseline), arm, arm * tailoring])
        return sm.WLS(y, x, np.abs(arm - propensity)).fit().params.to_numpy()[-2:]

    second = weighted_fit(data.y, data.b, data[["x1", "a", "x3"]], data.x3)
    gamma = second[0] + second[1] * data.x3
    first = weighted_fit(data.y + gamma * ((gamma > 0) - data.b), data.a, data.x1, data.x1)
    later = {"tailoring": ["x3"], "propensity": {"covariates": ["x3"]}}
    stages = [
        {"treatment": "a", "covariates": ["x1"]},
        {"treatment": "b", "covariates": ["x1", "a", "x3"], **later},
    ]
    model = fitted(data, "continuous", method="irglm", stages=stages)
    np.testing.assert_allclose([blip(stage) for stage in model.stages], [first, second], atol=1e-8)
