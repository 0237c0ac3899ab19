"""Links, each with the quasi-likelihood for which it is canonical."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, xlogy

from service.arrays import Array
from service.spec import LinkName


@dataclass(frozen=True)
class Link:
    apply: Callable[[Array], Array]
    """η = g(μ)."""
    mean: Callable[[Array], Array]
    """μ = g⁻¹(η)."""
    variance: Callable[[Array], Array]
    """dμ/dη, from μ."""
    loss: Callable[[Array, Array, Array], Array]
    """Of (y, η, μ). Its derivative in η is μ − y."""
    least_loss: Callable[[Array], Array]
    """The loss at μ = y."""
    unit_free: bool
    """Whether η is a pure number, whatever the outcome's units."""


def bounded_exp(eta: Array) -> Array:
    """exp, kept finite and positive through products and squares."""
    bounded: Array = np.exp(np.minimum(np.maximum(eta, -100.0), 100.0))
    return bounded


def _logistic_loss(y: Array, eta: Array, _: Array) -> Array:
    loss: Array = np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta))) - y * eta
    return loss


LINKS: dict[LinkName, Link] = {
    "identity": Link(
        apply=lambda mu: mu,
        mean=lambda eta: eta,
        variance=np.ones_like,
        loss=lambda y, eta, _: (y - eta) ** 2 / 2,
        least_loss=np.zeros_like,
        unit_free=False,
    ),
    "log": Link(
        apply=np.log,
        mean=bounded_exp,
        variance=lambda mu: mu,
        loss=lambda y, eta, mu: mu - y * np.minimum(eta, 100.0),
        least_loss=lambda y: y - xlogy(y, y),
        unit_free=True,
    ),
    "logit": Link(
        apply=logit,
        mean=expit,
        variance=lambda mu: mu * (1 - mu),
        loss=_logistic_loss,
        least_loss=np.zeros_like,
        unit_free=True,
    ),
}
