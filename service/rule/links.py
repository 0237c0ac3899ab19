"""Links, each with the quasi-likelihood for which it is canonical."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from service.arrays import Array, Values, exp, least, most

LinkName = Literal["log", "logit", "identity"]

# exp(100) can be squared and multiplied by a few of its like within a double's 1e308.
_LARGEST_PREDICTOR = 100.0


class InverseLink(Protocol):
    def __call__(self, eta: Values, /) -> Values: ...


@dataclass(frozen=True)
class Link:
    """g, which takes the mean outcome μ to the linear predictor η."""

    name: LinkName
    apply: Callable[[Array], Array]
    """η = g(μ)."""
    mean: InverseLink
    """μ = g⁻¹(η)."""
    slope: Callable[[Array], Array]
    """dμ/dη, from μ."""
    loss: Callable[[Array, Array, Array], Array]
    """Of (y, η, μ). Its derivative in η is μ − y."""
    least_loss: Callable[[Array], Array]
    """The loss at μ = y."""
    unit_free: bool = True
    """Whether η is a pure number, whatever the outcome's units. An effect is then exp(blip)."""
    multiplicative: bool = False
    """Whether a blip multiplies the mean, as time at risk does."""
    collapsible: bool = True
    """Whether a blip is unchanged by leaving out a covariate that predicts only the outcome."""


def bounded_exp(eta: Values) -> Values:
    """exp, kept finite and positive through products and squares."""
    return exp(least(most(eta, -_LARGEST_PREDICTOR), _LARGEST_PREDICTOR))


def _identity(eta: Values) -> Values:
    return eta


def _expit(eta: Values) -> Values:
    return 1 / (1 + bounded_exp(-eta))


def _logistic_loss(y: Array, eta: Array, _: Array) -> Array:
    loss: Array = np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta))) - y * eta
    return loss


LINKS: dict[LinkName, Link] = {
    "identity": Link(
        name="identity",
        apply=lambda mu: mu,
        mean=_identity,
        slope=np.ones_like,
        loss=lambda y, eta, _: (y - eta) ** 2 / 2,
        least_loss=np.zeros_like,
        unit_free=False,
    ),
    "log": Link(
        name="log",
        apply=np.log,
        mean=bounded_exp,
        slope=lambda mu: mu,
        loss=lambda y, eta, mu: mu - y * np.minimum(eta, _LARGEST_PREDICTOR),
        least_loss=lambda y: y - y * np.log(np.where(y > 0, y, 1)),
        multiplicative=True,
    ),
    "logit": Link(
        name="logit",
        apply=lambda mu: np.log(mu / (1 - mu)),
        mean=_expit,
        slope=lambda mu: mu * (1 - mu),
        loss=_logistic_loss,
        least_loss=np.zeros_like,
        collapsible=False,
    ),
}
