"""Closed forms and the subset search, against the normal density and full enumeration."""

import math
from itertools import combinations

import numpy as np
from pytest import approx
from scipy.special import softmax
from scipy.stats import multivariate_normal

from service.estimation.averaging.mixture import Likelihood, mix, update
from service.estimation.averaging.subsets import Slab, average_subsets


def likelihood_of(estimate, information=100):
    root = np.random.default_rng(0).normal(size=(len(estimate), 40))
    precision = information * root @ root.T / 40
    return Likelihood(precision, precision @ estimate)


def test_an_update_is_bayes_rule_even_for_a_singular_prior():
    estimate, prior = np.array([0.3, -0.2, 0.1]), np.diag([0.5, 0.0, 0.1])
    likelihood = likelihood_of(estimate)
    noise, found = np.linalg.inv(likelihood.information), update(likelihood, prior)
    gain = prior @ np.linalg.inv(prior + noise)
    with_prior, without = (multivariate_normal(cov=noise + s).logpdf(estimate) for s in (prior, 0))
    assert found.log_weight == approx(with_prior - without)
    assert found.mean == approx(gain @ estimate)
    assert found.covariance == approx(prior - gain @ prior)


def test_the_search_finds_what_visiting_every_subset_would():
    blocks = [[0], [1, 2], [3], [4], [5], [6]]
    likelihood = likelihood_of(np.array([0.9, 0.5, -0.6, 0.2, 0, 0, 0]))
    subsets = [s for size in range(1, 7) for s in combinations(range(6), size)]
    inside = np.array([[at in subset for at in range(6)] for subset in subsets])
    variances = 0.25 * np.repeat(inside, [len(block) for block in blocks], axis=1)
    parts = update(likelihood, variances[:, None] * np.eye(7))
    prior = np.log([0.5 ** len(s) / math.comb(6, len(s)) for s in subsets])
    weights = softmax(parts.log_weight + prior)
    mixed = mix(parts.log_weight + prior, parts.mean, parts.covariance)
    mean, covariance = mixed.mean, mixed.covariance

    found, included = average_subsets(
        Likelihood(likelihood.information[None], likelihood.information_vector[None]),
        [Slab(np.array(block), np.eye(len(block))) for block in blocks],
        np.array([0.5]),
        np.zeros(1),
        candidates=6,
    )
    assert found.mean[0] == approx(mean, abs=0.01)
    assert np.diag(found.covariance[0]) ** 0.5 == approx(np.diag(covariance) ** 0.5, abs=0.015)
    assert included == approx(weights @ inside, abs=0.06)
