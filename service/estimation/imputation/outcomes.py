"""What each patient's outcome and arm say of their covariates, as likelihoods."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.ndimage import gaussian_filter1d

from service import tuned
from service.arrays import Array, Index, Mask
from service.estimation.imputation.regression import Cells, Chance, DrawnRegression
from service.rule.links import LINKS, LinkName, bounded_exp
from service.trial.follow_up import CENSORED, COMPETING, EVENT, FollowUp
from service.trial.trial import Trial

_ERRORS, _STEP = np.linspace(-10, 10, 801, retstep=True)


class Outcome(ABC):
    link: LinkName
    eta: Array
    slopes: Array
    """Cells by terms, as last drawn."""

    def __init__(self, y: Array, weight: Array, cells: Cells, used: Mask) -> None:
        """`y` is NaN where it says nothing."""
        self.known, self.y, self.cells = ~np.isnan(y), np.nan_to_num(y), cells
        self.weight, self.eta = weight * self.known, np.zeros(len(y))
        self._model = DrawnRegression(LINKS[self.link], cells, used, self.weight)

    def spare(self, terms: slice) -> None:
        """A gap's own slopes must not be shrunk, or its draws would forget the outcome."""
        self._model.spared[terms] = True

    def redraw(self, x: Array, chance: Chance) -> None:
        beta = self._model.draw(x, self.y, chance, self._offset())
        self.slopes, self.eta = self.cells.slopes(beta), self.cells.eta(beta, x)

    @property
    def clues(self) -> list[Array]:
        """What a first, plain regression of a covariate should take from it."""
        return [self.y]

    @abstractmethod
    def log_likelihood(self, eta: Array, patients: Index) -> Array:
        """Up to a constant for each patient. `eta` is candidates by those patients."""

    def _offset(self) -> Array | float:
        return 0.0


class Continuous(Outcome):
    """Errors have a spread for each cell, and one shape, which is a kernel estimate.

    A normal shape would blame a skewed outcome's long tail on the gaps.
    """

    link = "identity"

    def redraw(self, x: Array, chance: Chance) -> None:
        super().redraw(x, chance)
        squares, cell = self.weight * (self.y - self.eta) ** 2, self.cells.of_patient
        borrowed = tuned.FEWEST_DONORS * squares.sum() / self.weight.sum() + 1e-12
        totals = np.bincount(cell, self.weight) + tuned.FEWEST_DONORS
        self._inverse_spread: Array = np.sqrt(totals / (np.bincount(cell, squares) + borrowed))[
            cell
        ]
        count = np.count_nonzero(self.weight)
        width = tuned.ERROR_BANDWIDTH * count**-0.2
        # Smoothing adds to the variance, so draw the errors in first.
        errors = (self.y - self.eta) * self._inverse_spread * np.sqrt(1 - width**2)
        heights = np.bincount(_bin(errors), self.weight, len(_ERRORS))
        # A few patients' worth of long tails leaves no error impossible.
        tails = np.exp(-np.abs(_ERRORS)) * _STEP * self.weight.sum() / count
        self._log_density: Array = np.log(gaussian_filter1d(heights, width / _STEP) + tails)

    def log_likelihood(self, eta: Array, patients: Index) -> Array:
        errors = (self.y[patients] - eta) * self._inverse_spread[patients]
        beyond: Array = np.maximum(np.abs(errors) + _ERRORS[0], 0)
        return np.asarray(self._log_density[_bin(errors)] - beyond)


def _bin(errors: Array) -> Index:
    return np.asarray(((errors - _ERRORS[0]) / _STEP + 0.5).clip(0, len(_ERRORS) - 1), np.intp)


class Binary(Outcome):
    link = "logit"

    def log_likelihood(self, eta: Array, patients: Index) -> Array:
        return self.y[patients] * eta - np.log1p(bounded_exp(eta))


class Count(Outcome):
    """Negative binomial, with the variance μ + kμ²."""

    link = "log"

    def __init__(self, y: Array, weight: Array, cells: Cells, used: Mask, exposure: Array) -> None:
        super().__init__(y, weight, cells, used)
        exposure = np.where(self.known, exposure, 1)
        self._base: Array = np.log(exposure * (self.y.sum() + 0.5) / (exposure @ self.known))

    def redraw(self, x: Array, chance: Chance) -> None:
        super().redraw(x, chance)
        mean = bounded_exp(self.eta + self._base)
        steady = self.weight / (1 + mean) ** 2
        self._k = max(float(steady @ ((self.y - mean) ** 2 - mean) / (steady @ mean**2)), 1e-6)

    @property
    def clues(self) -> list[Array]:
        return [np.log1p(self.y), self._base]

    def log_likelihood(self, eta: Array, patients: Index) -> Array:
        y, mean = self.y[patients], bounded_exp(eta + self._base[patients])
        return y * eta - (y + 1 / self._k) * np.log1p(self._k * mean)

    def _offset(self) -> Array:
        return self._base


class Ending(Outcome):
    """Proportional hazards for one way of ending, with Breslow's baseline in each cell."""

    link = "log"

    def __init__(
        self, ended: Mask, weight: Array, cells: Cells, used: Mask, follow_up: FollowUp
    ) -> None:
        super().__init__(ended.astype(float), weight, cells, used)
        # A patient is at risk at those of their cell's ending times in [first, last).
        self._spans = []
        for group in cells.groups:
            time = follow_up.time[group]
            times = np.unique(time[ended[group]])
            first, last = np.searchsorted(times, [follow_up.entry[group], time], "right")
            endings = np.bincount(last, (weight * ended)[group], len(times) + 1)[1:]
            self._spans.append((first, last, endings))
        self._offset()

    @property
    def clues(self) -> list[Array]:
        return [self.y, self._hazard]

    def log_likelihood(self, eta: Array, patients: Index) -> Array:
        return self.y[patients] * eta - self._hazard[patients] * bounded_exp(eta)

    def _offset(self) -> Array:
        risk, hazards = self.weight * bounded_exp(self.eta), []
        for group, (first, last, endings) in zip(self.cells.groups, self._spans, strict=True):
            come, go = (np.bincount(at, risk[group], len(endings) + 1) for at in (first, last))
            at_risk = (go - come)[::-1].cumsum()[::-1][1:]
            cumulative = np.append(0, (endings / np.maximum(at_risk, 1e-12)).cumsum())
            hazards.append(cumulative[last] - cumulative[first])
        self._hazard: Array = np.concatenate(hazards)
        return np.log(np.maximum(self._hazard, 1e-12))


def outcome_models(
    trial: Trial, rows: Index, weight: Array, cells: Cells, used: Mask
) -> list[Outcome]:
    """Of the outcome as it was recorded, and of its loss, which may depend on a covariate too."""
    shared, family = (weight, cells, used), trial.spec.outcome_family
    if trial.incomplete and trial.incomplete.follow_up:
        follow_up = trial.incomplete.follow_up.take(rows)
        endings = (follow_up.ending == ending for ending in (EVENT, COMPETING, CENSORED))
        return [Ending(ended, *shared, follow_up) for ended in endings if ended.any()]
    y = trial.recorded_y[rows]
    loss: list[Outcome] = [Binary(np.isnan(y) * 1.0, *shared)] if np.isnan(y).any() else []
    if family.counts:
        return [Count(y, *shared, trial.exposure[rows]), *loss]
    if family.is_risk:
        return [Binary(y, *shared), *loss]
    return [Continuous((y - np.nanmean(y)) / (np.nanstd(y) or 1), *shared), *loss]


def arm_models(given: Index, weight: Array, used: Mask) -> list[Outcome]:
    """A logit for each arm against those after it."""
    arms, everyone = np.unique(given)[:-1], Cells.one(len(given))
    return [
        Binary(np.where(given < arm, np.nan, given == arm), weight, everyone, used) for arm in arms
    ]
