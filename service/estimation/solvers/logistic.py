"""The multinomial logistic model, log(π_k / π_0) = α_k'x.

`x` is terms by rows, `given` is 1{class k} as classes by rows, and α is classes less one by terms.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from service import arrays, tuned
from service.arrays import Array, Index
from service.estimation.solvers.lasso import quadratic_lasso
from service.estimation.solvers.linear import solve_positive
from service.estimation.solvers.newton import (
    NEAR,
    TOLERANCE,
    Guess,
    Root,
    Step,
    damped_newton,
    is_separating,
    polish,
    thinned,
)
from service.rule.links import bounded_exp

# Keeps a probability's logarithm and inverse finite.
_FLOOR = 1e-12
_WEAK_RIDGE = 1 / tuned.WEAK_PRIOR_SD**2


def probabilities(alpha: Array, x: Array) -> Array:
    """π, arms by patients."""
    odds = np.ones((len(alpha) + 1, x.shape[1]))
    odds[1:] = bounded_exp(alpha @ x)
    chances: Array = np.maximum(odds / odds.sum(axis=0), _FLOOR)
    return chances


@dataclass(frozen=True)
class LogisticModel:
    x: Array
    terms: Index
    """Which of the candidate terms `x` holds."""
    given: Array
    weight: Array
    """Sampling weights, and zero for a patient that the model is not fitted on."""
    alpha: Array
    ridge: float = 0.0

    @cached_property
    def values(self) -> Array:
        return probabilities(self.alpha, self.x)

    @cached_property
    def residuals(self) -> Array:
        return self.weight * (self.given[1:] - self.values[1:])

    @cached_property
    def loss(self) -> float:
        likelihood = np.einsum("kn,kn->n", self.given, self.values)
        return float(self.ridge * (self.alpha**2).sum() / 2 - self.weight @ np.log(likelihood))

    @property
    def score(self) -> Array:
        return (self.residuals @ self.x.T - self.ridge * self.alpha).ravel()

    def score_at(self, alpha: Array) -> Array:
        return self.at(alpha).score

    @cached_property
    def information(self) -> Array:
        """Σ x x' π_j (1{j = k} − π_k), in blocks j, k."""
        arms, width = self.alpha.shape
        chance, rows = self.values[1:], slice(0, self.x.shape[1])
        total = np.zeros((arms, width, arms, width))
        for j in range(arms):
            for k in range(j + 1):
                product = self.weight * chance[j] * (1 - chance[j] if j == k else chance[k])
                block = arrays.gram(self.x, np.sqrt(product), rows)
                total[j, :, k] = total[k, :, j] = block if j == k else -block
        return total.reshape(self.alpha.size, -1) + self.ridge * np.eye(self.alpha.size)

    @cached_property
    def inverse_information(self) -> Array:
        return solve_positive(self.information, np.eye(self.alpha.size))

    def add_influence(self, out: Array, sensitivity: Array) -> None:
        """Add each patient's effect through α̂ on an estimate with ∂estimate/∂α = `sensitivity`."""
        mix = sensitivity @ self.inverse_information
        for part, residual in zip(np.hsplit(mix, len(self.alpha)), self.residuals, strict=True):
            arrays.add_scores(out, part, self.x, residual, slice(0, len(residual)))

    def predict(self, candidates: Array) -> Array:
        return probabilities(self.alpha, candidates[self.terms])

    def at(self, alpha: Array) -> "LogisticModel":
        """`alpha` may be flat."""
        alpha = alpha.reshape(self.alpha.shape)
        return LogisticModel(self.x, self.terms, self.given, self.weight, alpha, self.ridge)


def fit_logistic(
    x: Array, given: Array, weight: Array, rows_per_term: int, near: LogisticModel | None = None
) -> LogisticModel:
    """Maximum likelihood; a weak ridge under separation; after a lasso where terms are many.

    `near` is a fit of the same terms to much the same patients, which saves most of the steps.
    """
    terms = np.arange(len(x))
    crowded = (given @ (weight > 0)).min() < rows_per_term * (len(x) - 1)
    if crowded:
        terms = _screen(x, given, weight)
        x = x[terms]
    totals = given @ weight + 0.5
    alpha = np.zeros((len(given) - 1, len(x)))
    alpha[:, 0] = np.log(totals[1:] / totals[0])
    model = LogisticModel(x, terms, given, weight, alpha)
    if not crowded:
        root, near = None, near or _on_a_sample(model)
        if near and not near.ridge:
            inverse = near.inverse_information * (near.weight.sum() / weight.sum())
            root = polish(model.score_at, Guess(near.alpha.ravel(), inverse), TOLERANCE)
        if (root := root or _maximise(model)).converged:
            return model.at(root.theta)
    model = LogisticModel(x, terms, given, weight, alpha, _WEAK_RIDGE)
    return model.at(_maximise(model).require("propensity model"))


def _on_a_sample(model: LogisticModel) -> LogisticModel | None:
    if (some := thinned(len(model.weight), model.alpha.size)) is None:
        return None
    x, given = model.x.take(some, axis=1), model.given[:, some]
    part = LogisticModel(x, model.terms, given, model.weight[some], model.alpha)
    return part.at(root.theta) if (root := _maximise(part)).converged else None


def _maximise(model: LogisticModel) -> Root:
    def propose(alpha: Array, here: LogisticModel) -> Step[LogisticModel] | Root:
        step = solve_positive(here.information, score := here.score)
        if is_separating(step, score):
            return Root(alpha, False)
        root = None
        if np.abs(step).max() < NEAR:
            root = polish(model.score_at, Guess(alpha, here.inverse_information), TOLERANCE, score)
        return root or Step(step, lambda moved: moved.loss)

    # The error after a step is about the step's square.
    return damped_newton(model.at, propose, model.alpha.ravel(), 1e-5, 100 if model.ridge else 25)


def _screen(x: Array, given: Array, weight: Array) -> Index:
    """The terms that a lasso keeps for any arm, at the penalty that pure noise would reach."""
    gram = arrays.gram(x, np.sqrt(weight), slice(0, len(weight))) + 1e-6 * np.eye(len(x))
    kept = np.arange(len(x)) == 0
    for arm in given:
        residual = weight * (arm - weight @ arm / weight.sum())
        penalties = np.sqrt(2 * np.log(len(x)) * (x**2 @ residual**2)) + 1e-6
        penalties[0] = 0
        kept |= quadratic_lasso(gram, x @ (weight * arm), penalties, np.zeros(len(x))) != 0
    return np.flatnonzero(kept)
