"""A generalised linear model with a ridge, which always has a solution."""

from dataclasses import dataclass

import numpy as np

from service import arrays, tuned
from service.arrays import Array
from service.estimation.solvers.linear import solve_positive
from service.estimation.solvers.newton import ROUGH_TOLERANCE, Step, damped_newton
from service.rule.links import Link


@dataclass(frozen=True)
class Regression:
    """g(E y) is a function of x. With time at risk, y is a rate and `weight` carries the time."""

    x: Array
    """Standardised terms by patients, the constant first."""
    y: Array
    weight: Array
    link: Link

    def take(self, patients: arrays.Index) -> "Regression":
        x = self.x.take(patients, axis=1)
        return Regression(x, self.y[patients], self.weight[patients], self.link)

    def deviance(self, eta: Array) -> float:
        loss = self.link.loss(self.y, eta, self.link.mean(eta)) - self.link.least_loss(self.y)
        return 2 * float(self.weight @ loss)

    def null(self) -> float:
        """g of the mean, which half a patient keeps off the ends of its range."""
        total, weight = self.weight @ self.y, self.weight.sum()
        mean = (total + 0.5) / (weight + 1) if self.link.unit_free else total / weight
        return float(self.link.apply(np.asarray(mean)))


def slope_precision(slopes: int) -> float:
    """A prior under which the slopes share one variance, so that many are shrunk harder."""
    return max(1.0, slopes / tuned.SHARED_SLOPE_VARIANCE)


def fit_glm(regression: Regression, precision: Array, start: Array | None = None) -> Array:
    """β that solves Σ x w (y − μ) = precision · β. FitError if it is not found."""
    x, y, weight, link = regression.x, regression.y, regression.weight, regression.link
    start = np.append(regression.null(), np.zeros(len(x) - 1)) if start is None else start

    def evaluate(beta: Array) -> tuple[Array, float]:
        return (eta := beta @ x), regression.deviance(eta) + float(precision @ beta**2)

    def propose(beta: Array, here: tuple[Array, float]) -> Step[tuple[Array, float]]:
        mu = link.mean(here[0])
        score = x @ (weight * (y - mu)) - precision * beta
        step = solve_positive(information(regression, mu) + np.diag(precision), score)
        return Step(step, lambda moved: moved[1])

    tolerance = ROUGH_TOLERANCE if link.unit_free else np.inf  # one step solves a linear model
    return damped_newton(evaluate, propose, start, tolerance).require("nuisance regression")


def information(regression: Regression, mu: Array) -> Array:
    """Σ x x' w dμ/dη."""
    root = np.sqrt(regression.weight * regression.link.slope(mu))
    return arrays.gram(regression.x, root, slice(0, len(root)))


def ridge(terms: int) -> Array:
    """The precision for a constant, which is all but free, and its slopes."""
    return np.append(1e-8, np.full(terms - 1, slope_precision(terms - 1)))
