"""The likelihood summary is enough for the posterior, survives JSON, and adds over sites."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from service.estimation.averaging.posterior import average
from service.estimation.averaging.summary import LikelihoodSummary, summarise
from service.estimation.estimators.pdr import fit_pdr
from service.estimation.estimators.stage import expansion_near
from tests.support.trials import posed, stage_fits, trial


def summary_of(problem):
    return summarise(expansion_near(problem, fit_pdr(problem)), problem.later)[0]


def site(problem, members):
    """Some of the patients, with the whole trial's coordinates and propensities."""
    whole, equation = problem.patients, problem.search.equation.take(members)
    own = {name: getattr(whole, name)[members] for name in ("rows", "y", "sampling_weight")}
    patients = replace(whole, matrix=equation.matrix, **own)
    return replace(problem, patients=patients, search=replace(problem.search, equation=equation))


def test_a_stored_summary_gives_the_fits_own_posterior():
    data = trial(arms=3)
    text = summary_of(posed(data, splines=["x1"], keep=["x3"])).model_dump_json()
    found = average(LikelihoodSummary.model_validate_json(text))
    fitted = stage_fits(data, shapes="linear", splines=["x1"], keep=["x3"])[0].averaged.posterior
    assert found.mean == approx(fitted.mean, abs=1e-12)
    assert found.covariance == approx(fitted.covariance, abs=1e-12)
    assert found.critical_value == fitted.critical_value
    assert found.inclusion == approx(fitted.inclusion)


@pytest.mark.parametrize("family", ["count", "binary", "continuous"])
def test_two_sites_add_to_about_the_whole(family):
    problem = posed(trial(family, n=3000, slope=-0.4), family, propensity={"probability": 0.5})
    first, second = (summary_of(site(problem, np.arange(at, 3000, 2))) for at in (0, 1))
    whole, pooled = average(summary_of(problem)), average(first + second)
    error = np.diag(whole.covariance) ** 0.5
    assert np.abs((pooled.mean - whole.mean) / error).max() < 0.3
    assert np.diag(pooled.covariance) ** 0.5 == approx(error, rel=0.1)
    assert average(first).covariance[0, 0] > 1.6 * pooled.covariance[0, 0]


def test_summaries_on_their_own_coordinates_do_not_add():
    first, second = (summary_of(posed(trial(seed=seed))) for seed in (0, 1))
    with pytest.raises(ValueError, match="scaling are the same"):
        first + second
