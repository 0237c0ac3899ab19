"""A normal likelihood under a mixture of normal priors, in closed form."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import PlainSerializer, PlainValidator
from scipy.special import softmax

from service.arrays import Array

JsonArray = Annotated[
    Array, PlainValidator(lambda x: np.asarray(x, float)), PlainSerializer(lambda x: x.tolist())
]


@dataclass(frozen=True)
class Likelihood:
    """exp(h'ψ − ½ ψ'Lψ), where L is the `information` and h the `information_vector`."""

    information: JsonArray
    information_vector: JsonArray


@dataclass(frozen=True)
class Components:
    """Normal distributions along the leading axes, each with the log of its weight."""

    log_weight: Array
    mean: Array
    covariance: Array

    def take(self, places: list[int]) -> "Components":
        return Components(self.log_weight[places], self.mean[places], self.covariance[places])

    def weighted(self, log_factor: Array | float) -> "Components":
        return Components(self.log_weight + log_factor, self.mean, self.covariance)


def joined(*parts: Components) -> Components:
    """Along the first axis."""
    return Components(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))


def update(likelihood: Likelihood, priors: Array) -> Components:
    """Under N(0, S): C = (I + SL)⁻¹S, mean Ch, and log evidence ½ h'Ch − ½ log det(I + SL).

    `priors` is (…, d, d), and may be singular, as may L. Leading axes broadcast.
    """
    system = priors @ likelihood.information + np.eye(priors.shape[-1])
    if priors.shape[-1] == 1:  # LAPACK's overhead is most of the cost of many tiny systems
        system = np.maximum(system, 1)  # Beside an exact fit, rounding can make L negative.
        covariance, log_det = priors / system, np.log(system[..., 0, 0])
    else:
        covariance = np.asarray(np.linalg.solve(system, priors), dtype=float)
        log_det = np.linalg.slogdet(system)[1]
    mean = (covariance @ likelihood.information_vector[..., None])[..., 0]
    fit = (mean * likelihood.information_vector).sum(axis=-1)
    return Components((fit - log_det) / 2, mean, covariance)


def mix(log_weight: Array, means: Array, covariances: Array) -> Components:
    """Over the first axis: m = Σ w m_j and C = Σ w (C_j + (m_j − m)(m_j − m)')."""
    weights = softmax(log_weight, axis=0)[..., None]
    mean = (weights * means).sum(axis=0)
    apart = means - mean
    covariance = np.einsum("j...,j...ab->...ab", weights[..., 0], covariances)
    covariance += np.moveaxis(weights * apart, 0, -1) @ np.moveaxis(apart, 0, -2)
    return Components(np.logaddexp.reduce(log_weight), mean, (covariance + covariance.mT) / 2)


def exchangeable(n_arms: int) -> Array:
    """The correlation of the arms' differences from the control, if no arm is special: a half."""
    return (np.eye(n_arms - 1) + 1) / 2
