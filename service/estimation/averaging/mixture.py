"""A normal likelihood under a mixture of normal priors, in closed form.

The likelihood of d coefficients is exp(h'ψ − ½ ψ'Lψ): L is its precision and h its pull.
Everything here is done for a stack of priors at once, along the first axis.
"""

from dataclasses import dataclass

import numpy as np

from service.arrays import Array


@dataclass(frozen=True)
class Likelihood:
    precision: Array
    pull: Array


@dataclass(frozen=True)
class Posteriors:
    log_evidence: Array
    mean: Array
    covariance: Array


def update(likelihood: Likelihood, priors: Array) -> Posteriors:
    """Under N(0, S): C = (I + SL)⁻¹S, mean Ch, and log evidence ½ h'Ch − ½ log det(I + SL).

    `priors` is (…, d, d), and may be singular, as may L. Leading axes broadcast.
    """
    system = priors @ likelihood.precision + np.eye(priors.shape[-1])
    if priors.shape[-1] == 1:  # LAPACK's overhead is most of the cost of many tiny systems
        covariance, log_det = priors / system, np.log(system[..., 0, 0])
    else:
        covariance = np.asarray(np.linalg.solve(system, priors), dtype=float)
        log_det = np.linalg.slogdet(system)[1]
    mean = (covariance @ likelihood.pull[..., None])[..., 0]
    return Posteriors(((mean * likelihood.pull).sum(axis=-1) - log_det) / 2, mean, covariance)


def shares(log_weights: Array) -> Array:
    weights: Array = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    return weights


def mix(parts: Posteriors, weights: Array) -> tuple[Array, Array]:
    """The mixture's mean m = Σ w m_j and covariance Σ w (C_j + (m_j − m)(m_j − m)')."""
    mean = weights @ parts.mean
    apart = parts.mean - mean
    covariance = np.einsum("j,jab->ab", weights, parts.covariance) + apart.T * weights @ apart
    return mean, (covariance + covariance.T) / 2
