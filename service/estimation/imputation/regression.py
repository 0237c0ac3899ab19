"""A ridge regression that follows data as they change, and draws its coefficients."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from service import arrays, tuned
from service.arrays import Array, Index, Mask
from service.rule.links import Link

_MOST_STEPS, _PRIOR_ROUNDS = 30, 4
# One step with the old curvature will do within this many squared standard errors for each term.
_NEAR = 4
_INTERCEPT_PRECISION = 0.01


@dataclass(frozen=True)
class Cells:
    """Runs of patients who got the same arms. A cell's coefficients are the sum of its parts'."""

    groups: list[slice]
    parts: Array
    """Cells by parts: one for everyone, and one for each arm but the control."""

    @classmethod
    def one(cls, n: int) -> "Cells":
        return cls([slice(0, n)], np.ones((1, 1)))

    @classmethod
    def of(cls, given: Index) -> "Cells":
        """From the arms, as stages by patients, with like patients side by side."""
        starts = [0, *(np.flatnonzero(np.diff(given).any(axis=0)) + 1).tolist()]
        parts = [stage == arm for stage in given[:, starts] for arm in np.unique(stage) if arm]
        groups = [slice(*pair) for pair in pairwise([*starts, given.shape[1]])]
        return cls(groups, np.array([np.ones(len(starts)), *parts]).T)

    @cached_property
    def of_patient(self) -> Index:
        return np.repeat(np.arange(len(self.groups)), [g.stop - g.start for g in self.groups])

    def slopes(self, beta: Array) -> Array:
        """Cells by terms."""
        return self.parts @ beta.reshape(self.parts.shape[1], -1)

    def eta(self, beta: Array, x: Array) -> Array:
        pairs = zip(self.slopes(beta), self.groups, strict=True)
        return np.concatenate([slopes @ x[:, group] for slopes, group in pairs])

    def score(self, x: Array, values: Array) -> Array:
        return (self.parts.T @ [x[:, group] @ values[group] for group in self.groups]).ravel()

    def gram(self, x: Array, values: Array) -> Array:
        root = np.sqrt(values)
        grams = [arrays.gram(x, root, group) for group in self.groups]
        total: Array = np.einsum("cj,ck,cpq->jpkq", self.parts, self.parts, grams)
        return total.reshape(len(x) * self.parts.shape[1], -1)


@dataclass(frozen=True)
class Chance:
    """The source of every draw."""

    random: np.random.Generator
    cluster: Index
    """Each patient's cluster. Without clusters, each is their own."""

    def signs(self) -> Array:
        """±1, the same within a cluster."""
        signs: Array = np.sign(self.random.random(len(self.cluster)) - 0.5)[self.cluster]
        return signs


class DrawnRegression:
    """g(E y) = offset + β'x, on the terms that are `used`.

    A draw is β̂ + H⁻¹ Σ s_i x_i w_i (y_i − μ_i), with random signs s. Its variance is the
    sandwich's, so it allows for weights and clusters. H is found again only when β̂ has far to move,
    so most draws cost a few passes over x.
    """

    def __init__(self, link: Link, cells: Cells, used: Mask, weight: Array) -> None:
        self.spared = np.zeros(len(used), dtype=bool)
        """The terms whose slopes are never shrunk with the crowd."""
        self.link, self.cells, self.weight = link, cells, weight
        parts, terms = cells.parts.shape[1], int(used.sum())
        self._free = np.flatnonzero(np.tile(used, parts))
        self._n = max(int(np.count_nonzero(weight)), 1)
        self._prior: Array = np.tile(np.append(_INTERCEPT_PRECISION, np.ones(terms - 1)), parts)
        self._beta, self._ridge = np.zeros(parts * len(used)), self._prior
        self._inverse: Array = np.empty((0, 0))
        self._widening = 1.0

    def draw(self, x: Array, y: Array, chance: Chance, offset: Array | float = 0.0) -> Array:
        """Coefficients for all the terms of each part."""
        new = not self._inverse.size
        if new and self._n < tuned.ROWS_PER_FREE_SLOPE * len(self._free):
            self._learn_prior(x, y, offset)
        residual, unit = self._follow(x, y, offset, afresh=new)
        free = self._free
        noise = self.cells.score(x, residual * chance.signs())[free] * self._widening
        # Where the data say nothing, as under separation, the prior's spread remains.
        noise += np.sqrt(self._ridge * unit) * chance.random.standard_normal(len(free))
        drawn = self._beta.copy()
        drawn[free] += self._inverse @ noise
        return drawn

    def _learn_prior(self, x: Array, y: Array, offset: Array | float) -> None:
        """Slopes that do not stand out share the variance that the data suggest.

        With a flat prior on many, the draws would be mostly the noise of their coefficients.
        """
        size = len(self._free)
        spared = np.tile(self.spared, self.cells.parts.shape[1])[self._free]
        crowd = (self._prior > _INTERCEPT_PRECISION) & ~spared
        self._prior[crowd] = size
        for _ in range(_PRIOR_ROUNDS):
            unit = self._follow(x, y, offset, afresh=True)[1]
            beta, spread = self._beta[self._free], self._inverse.diagonal()
            seen = np.maximum(1 - self._ridge * spread, 1e-9)
            z_squared = beta**2 / (unit * spread * seen)
            self._prior[crowd & (z_squared > 2 * np.log(size))] = 1
            crowd &= z_squared <= 2 * np.log(size)
            # The fixed point of the marginal likelihood.
            shared = seen[crowd].sum() / (beta[crowd] @ beta[crowd] + 1e-12)
            self._prior[crowd] = max(shared, 2)

    def _follow(
        self, x: Array, y: Array, offset: Array | float, *, afresh: bool
    ) -> tuple[Array, float]:
        """Move β̂ to these data. Gives the weighted residuals, and the likelihood's dispersion."""
        free = self._free
        for count in range(_MOST_STEPS):
            eta = self.cells.eta(self._beta, x) + offset
            mean = self.link.mean(eta)
            residual, curvature = self.weight * (y - mean), self.weight * self.link.slope(mean)
            dispersion = max(residual @ residual / (curvature.sum() + 1e-12), 1e-8)
            unit = 1.0 if self.link.unit_free else float(dispersion) * self._widening**2
            if count or afresh:
                self._curve(x, curvature, unit)
            score = self.cells.score(x, residual)[free] - self._ridge * self._beta[free]
            step = self._inverse @ score
            if step @ score < _NEAR * len(free) * dispersion and (count or not afresh):
                self._beta[free] += step
                break
            if count or afresh:
                self._descend(step, x, y, eta)
        return residual, unit

    def _curve(self, x: Array, curvature: Array, dispersion: float) -> None:
        self._ridge = self._prior * dispersion
        gram = arrays.square(self.cells.gram(x, curvature), self._free)
        self._inverse = np.asarray(
            np.linalg.inv(gram + np.diag(self._ridge + 1e-12 * gram.diagonal())), float
        )
        fitted = float(np.vdot(self._inverse, gram))
        self._widening = (self._n / max(self._n - fitted, self._n / 4)) ** 0.5

    def _descend(self, step: Array, x: Array, y: Array, eta: Array) -> None:
        """Take the step, halved until the penalised loss falls."""
        move = np.zeros_like(self._beta)
        move[self._free] = step
        change = self.cells.eta(move, x)

        def loss(share: float) -> float:
            at, beta = eta + share * change, (self._beta + share * move)[self._free]
            fit = self.weight @ self.link.loss(y, at, self.link.mean(at))
            return float(fit + self._ridge @ beta**2 / 2)

        before = loss(0)
        self._beta += move * next((s for s in 0.5 ** np.arange(20) if loss(s) <= before), 0)
