"""What a selected blip may have missed: the averaged blip on the same patients."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from service.arrays import Array, Index
from service.estimation.averaging.average import PriorScale, average
from service.estimation.averaging.likelihood import (
    BaselineGivenBlip,
    as_likelihood,
    expand,
    integrate_baseline,
)
from service.estimation.averaging.mixture import Likelihood
from service.estimation.design.patients import Patients
from service.estimation.equations.equation import State
from service.estimation.equations.noise import score_variance
from service.estimation.equations.sandwich import effective_freedom
from service.estimation.equations.weights import balancing
from service.estimation.estimators.result import BlipFit, BlipPosterior, Problem
from service.rule.links import Link

# A difference of 1 in log odds, on the other scales: in log rates, at a risk of 40%; and in
# standard deviations of the outcome, at a risk of 50%.
_LOG_UNIT = 0.6
_IDENTITY_UNIT = 0.5
# As in `weak_precision`.
_HUGE = 2.5
# The variance, in squared units, that the slopes left out by selection may share, and each one's
# most. They are generous: a light ridge only steadies the equation.
_LEFT_OUT_VARIANCE = 2.0
_MOST_VARIANCE = 0.25
# A mixture of normals has heavier tails than one normal. For the same variance, the 95% interval of
# a Laplace distribution, which is such a mixture, is 8% wider.
_HEAVY_TAILS = 1.06


@dataclass(frozen=True)
class Averaging:
    posterior: BlipPosterior
    baseline: BaselineGivenBlip
    state: State
    """The equation on all terms, where it was expanded."""
    mixing: Array
    """Takes the equation's score to the likelihood's pull."""


def yardstick(patients: Patients, fitted: Array, link: Link) -> PriorScale:
    """Under the identity link it comes from the outcome's spread, so that units do not matter."""
    if link.unit_free:
        return PriorScale(_LOG_UNIT if link.multiplicative else 1.0, _HUGE)
    spread, noise = float(patients.y.std()), float((patients.y - fitted).std())
    return PriorScale(_IDENTITY_UNIT * max(noise, 1e-4 * spread), _HUGE * spread)


def light_precision(size: int, chosen: Index, stick: PriorScale) -> Array:
    """For `size` coefficients, of which selection kept the `chosen`. The intercept is free."""
    left_out = max(size - len(chosen), 1)
    precision = np.full(
        size, max(left_out / _LEFT_OUT_VARIANCE, 1 / _MOST_VARIANCE) / stick.unit**2
    )
    precision[chosen] = 1 / stick.huge**2
    precision[0] = 0
    return precision


def average_around(problem: Problem, sparse: BlipFit) -> Averaging:
    """Expand the equation near the sparse fit, integrate the baseline out, and average the blip."""
    patients, link = problem.patients, problem.spec.link_function
    matrix, terms = patients.matrix, len(patients.matrix.x)
    weighting = balancing(link, known_propensity=problem.inputs.propensity is None)
    equation = replace(problem.search.equation, weighting=weighting)
    stick, entries = yardstick(patients, sparse.mean, link), sparse.entries(matrix)
    theta = np.zeros(matrix.size)
    theta[entries] = sparse.theta
    state, fitted = expand(
        equation, theta, light_precision(matrix.size, entries, stick), stick.unit
    )

    noise = score_variance(state, problem.spec.outcome_family, fitted, patients.cluster)
    if len(later := problem.later_covariance):
        through = matrix.cross(state.weight, problem.inputs.outcome_slopes)
        noise = noise + through @ later @ through.T
    whole, mixing = as_likelihood(state, noise)

    # The prior is on the mean of the arms' baselines. The weights make that orthogonal to the
    # blips, so shrinking it does not move them.
    mean_of_arms = np.eye(terms, matrix.size)
    for part in matrix.parts[1:]:
        mean_of_arms[matrix.blip, np.arange(part.start, part.stop)] = 1 / matrix.n_arms
    prior = mean_of_arms.T * light_precision(terms, sparse.columns, stick) @ mean_of_arms
    blip, baseline = integrate_baseline(Likelihood(whole.precision + prior, whole.pull), terms)

    risk = (mean_of_arms @ state.theta)[matrix.blip]
    risk[0] = 0
    risk /= np.sqrt(risk @ patients.design.moments[matrix.blip][:, matrix.blip] @ risk) or 1
    found = average(blip, patients.design, matrix.n_arms, risk, stick)
    clusters = matrix.n if patients.cluster is None else len(np.unique(patients.cluster))
    freedom = max(min(clusters - 1, matrix.n - fitted), 2)
    freedom = effective_freedom(state.residual[None], freedom)[0]
    posterior = BlipPosterior(
        mean=found.mean,
        covariance=found.covariance,
        critical_value=_HEAVY_TAILS * float(stdtrit(freedom, 0.975)),
        probability_varies=found.probability_varies,
        inclusion=found.inclusion,
        detectable=found.detectable,
    )
    return Averaging(posterior, baseline, state, mixing)


def with_posterior(problem: Problem, sparse: BlipFit, chosen: BlipFit) -> BlipFit:
    """`chosen` has every term that may be large, whether or not `sparse` kept it.

    Where nothing could have been left out of the blip, its own errors say all.
    """
    if not problem.search.units.blip_candidates:
        return sparse
    return replace(sparse, find_posterior=lambda: average_around(problem, chosen).posterior)
