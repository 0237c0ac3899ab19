"""What a larger trial would probably show, by simulating it in the normal approximation.

True blips are drawn from what this trial leaves believable. Each larger trial is then five folds'
estimates of that blip, from which its rule is chosen and validated as a real one's is. With
covariates that are uncorrelated and normal, a rule's gain has a closed form.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtr, ndtri, softmax

from service import tuned
from service.arrays import Array, symmetric_root
from service.estimation.selection.units import term_price

_DRAWS, _FOLDS = 500, 5
_Z = float(ndtri(0.975))


@dataclass(frozen=True)
class Contrast:
    """One arm's merit over another: the constant, and then slopes on whitened covariates."""

    estimate: Array
    error: Array

    @classmethod
    def of(cls, mean: Array, covariance: Array, moments: Array) -> "Contrast":
        """The symmetric root keeps each whitened covariate as near as it can to its own."""
        root = symmetric_root(moments)
        return cls(root @ mean, np.sqrt(np.abs((root @ covariance * root).sum(axis=1))) + 1e-100)


@dataclass(frozen=True)
class Selecting:
    """How a rule is drawn from estimates."""

    n: int
    rate: float | None
    averages: bool

    def slopes(self, estimates: Array, errors: Array, times: float) -> Array:
        squares, count = (estimates / errors) ** 2 * times, len(errors)
        if not self.averages:
            level = float(ndtri(self.rate / count / 2)) ** 2 if self.rate else 0.0
            return estimates * (squares > max(level, term_price(self.n * times, count)))
        together = 1 - count / np.maximum(squares.sum(axis=-1, keepdims=True), count)
        shrunk: Array = estimates * np.maximum(together, expit(squares / 2 - math.log(4 * count)))
        return shrunk


def forecast(
    pilot: Contrast, varies: float, unit: float, selecting: Selecting
) -> list[tuple[float, float]]:
    """For each of `FORECAST_TIMES`: the chance of an established gain, and the mean gain in η."""
    random = np.random.default_rng(0)
    truth = np.column_stack(
        [
            random.normal(pilot.estimate[0], pilot.error[0], _DRAWS),
            _slopes(pilot, unit, random) * (np.arange(_DRAWS) < varies * _DRAWS)[:, None],
        ]
    )
    noise = random.normal(size=(_FOLDS, *truth.shape)) * pilot.error * math.sqrt(_FOLDS)
    scatter, error = random.normal(size=(_FOLDS, _DRAWS)), float(np.median(pilot.error[1:]))
    found = []
    for times in tuned.FORECAST_TIMES:
        folds = truth + noise / math.sqrt(times)
        whole, share = folds.mean(axis=0), 1 - 1 / _FOLDS
        rest = (whole - folds / _FOLDS) / share
        chosen = selecting.slopes(rest[..., 1:], pilot.error[1:], times * share)
        gain, switched, density = _gain(rest[..., 0], chosen, folds)
        # The patients who switch arms carry noise that the fold's coefficients do not show.
        left = np.maximum(switched - switched**2 - density**2, 0)
        gain += scatter * error * np.sqrt(left * _FOLDS / times)
        moved = switched.mean(axis=0)
        passes = gain.mean(axis=0) > _Z * error * np.sqrt(moved / times)
        passes &= moved * times * selecting.n > 1
        final = selecting.slopes(whole[:, 1:], pilot.error[1:], times)
        true_gain = _gain(whole[:, 0], final, truth)[0]
        found.append(
            (float((passes & final.any(axis=1)).mean()), max(float(true_gain.mean()), 0.0))
        )
    return found


def _gain(constant: Array, slopes: Array, blip: Array) -> tuple[Array, Array, Array]:
    """Under `blip`, of a rule over the arm that its constant prefers.

    Also the share who switch, and the normal density at the rule's boundary.
    """
    size = np.sqrt((slopes**2).sum(axis=-1)) + 1e-100
    boundary = np.minimum(np.abs(constant) / size, 30)
    switched, density = ndtr(-boundary), np.exp(-(boundary**2) / 2) / math.sqrt(2 * math.pi)
    along = (slopes * blip[..., 1:]).sum(axis=-1) / size
    return density * along - switched * np.sign(constant) * blip[..., 0], switched, density


def _slopes(pilot: Contrast, unit: float, random: np.random.Generator) -> Array:
    """Draws given that the effect varies: with one variable, with a few, or with all a little."""
    estimate, variance, prior = pilot.estimate[1:], pilot.error[1:] ** 2, tuned.PRIOR
    count, sizes = len(estimate), unit * np.array(prior.sizes)
    # The chance that each further variable matters, and how much of a size each then has.
    further = np.repeat([0, min(1.5 / count, 1), 1], len(sizes))[:, None].clip(1e-9, 1 - 1e-9)
    slab = np.concatenate([sizes**2, sizes**2, sizes**2 / count])[:, None]
    few = prior.few_variables / 2
    shares = np.outer([few, few, prior.all_a_little + prior.by_risk], prior.size_shares[:-1])
    shrink = slab / (slab + variance)
    evidence = (shrink * estimate**2 / variance + np.log1p(-shrink)) / 2
    either = np.logaddexp(np.log1p(-further), np.log(further) + evidence)
    # One variable surely matters, and is drawn together with the kind of variation.
    weight = np.log(shares).reshape(-1, 1) + either.sum(axis=1, keepdims=True) + evidence - either
    drawn = random.choice(weight.size, _DRAWS, p=softmax(weight).ravel())
    kind, first = np.divmod(drawn, count)
    matters = random.random((_DRAWS, count)) < np.exp(np.log(further) + evidence - either)[kind]
    matters[np.arange(_DRAWS), first] = True
    slopes: Array = random.normal(shrink[kind] * estimate, np.sqrt(shrink[kind] * variance))
    return np.where(matters, slopes, 0.0)
