"""The weights w = (1/q_A) / Σ_k (1/q_k), with q_k = π_k · tilt(η_k), that balance the arms."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from service.arrays import Array
from service.estimation.design.arm_matrix import ArmMatrix
from service.rule.links import Link, bounded_exp


@dataclass(frozen=True)
class Weighting:
    inverse_tilt: Callable[[Array], Array]
    """1 / tilt(η)."""
    tilt_slope: Callable[[Array], Array]
    """d log tilt / dη."""
    undoes_blip: bool = False
    """Whether w also carries the unbounded factor exp(−γ_A)."""


OVERLAP = Weighting(np.ones_like, np.zeros_like)
UNDONE_BLIP = Weighting(np.ones_like, np.zeros_like, undoes_blip=True)
RATE = Weighting(lambda eta: bounded_exp(-eta), np.ones_like)
RISK = Weighting(lambda eta: 1 + bounded_exp(-eta), lambda eta: expit(-eta))
RISK_VARIANCE = Weighting(
    lambda eta: 2 + bounded_exp(eta) + bounded_exp(-eta), lambda eta: 1 - 2 * expit(eta)
)


def balancing(link: Link, *, known_propensity: bool) -> Weighting:
    """The default's weights, which lie in (0, 1)."""
    if not link.collapsible:
        return RISK_VARIANCE if known_propensity else RISK
    return RATE if link.multiplicative else OVERLAP


def published(link: Link) -> Weighting:
    """The paper's weights."""
    return UNDONE_BLIP if link.multiplicative else balancing(link, known_propensity=False)


@dataclass(frozen=True)
class Weights:
    """A weighting at one value of the linear predictors, with its derivatives."""

    weighting: Weighting
    matrix: ArmMatrix
    propensity: Array
    eta: Array
    """f + γ_k, arms by patients."""

    @cached_property
    def inverse_q(self) -> Array:
        return self.weighting.inverse_tilt(self.eta) / self.propensity

    @cached_property
    def undo(self) -> Array | float:
        """exp(−γ_A), where the weighting has it."""
        if not self.weighting.undoes_blip:
            return 1.0
        blip: Array = self.matrix.own(self.eta) - self.eta[0]
        return bounded_exp(-blip)

    @cached_property
    def values(self) -> Array:
        share: Array = self.matrix.own(self.inverse_q) / self.inverse_q.sum(axis=0)
        return share * self.undo

    @cached_property
    def propensity_slopes(self) -> Array:
        """∂ log w / ∂ log π_k."""
        shares: Array = self.inverse_q / self.inverse_q.sum(axis=0)
        return shares - self.matrix.given

    @property
    def slopes(self) -> Array:
        """∂ log w / ∂f, then each ∂ log w / ∂γ_k."""
        slopes = self.propensity_slopes * self.weighting.tilt_slope(self.eta)
        slopes[0] = slopes.sum(axis=0)
        if self.weighting.undoes_blip:
            slopes[1:] -= self.matrix.given[1:]
        return slopes
