"""Read an estimating equation as a normal likelihood, so that priors can be put on its solution."""

from dataclasses import dataclass

import numpy as np

from service.arrays import Array
from service.estimation.averaging.mixture import Likelihood
from service.estimation.equations.equation import Equation, State
from service.estimation.equations.solving import descend
from service.estimation.solvers.linear import solve_positive

# The equation is linear enough within a step that moves η by this share of the yardstick's unit.
_NEAR = 0.1
_MOST_STEPS = 12


@dataclass(frozen=True)
class BaselineGivenBlip:
    """β given ψ is normal, with mean `intercept` − `slope`·ψ."""

    intercept: Array
    slope: Array
    covariance: Array

    def at(self, psi: Array) -> Array:
        return self.intercept - self.slope @ psi

    def joint_covariance(self, blip_covariance: Array) -> Array:
        """Of (β, ψ)."""
        across = -self.slope @ blip_covariance
        baseline = self.covariance - across @ self.slope.T
        return np.block([[baseline, across], [across.T, blip_covariance]])


def expand(equation: Equation, theta: Array, precision: Array, unit: float) -> tuple[State, float]:
    """A point near the mode under a normal prior, and the effective number of terms there.

    Only the first len(`precision`) entries of θ move. The prior's precision is put on the scale of
    U by the dispersion Σ w²(y − μ)² / Σ w dμ/dη at the given θ.
    """
    state, free = equation.at(theta), slice(len(precision))
    ridge = np.zeros_like(theta)
    ridge[free] = precision * (state.residual @ state.residual) / state.curvature.sum()
    ridge[free] += 1e-10 * state.curvature.sum()  # an exact fit has no dispersion
    for left in reversed(range(_MOST_STEPS)):
        gram, step = state.gram[free, free], np.zeros_like(theta)
        score = state.score - ridge * state.theta
        step[free] = solve_positive(gram + np.diag(ridge[free]), score[free])
        if not left or step @ score < (_NEAR * unit) ** 2 * state.curvature.sum():
            break
        state = descend(state, step, ridge)
    return state, float(np.trace(solve_positive(gram + np.diag(ridge[free]), gram)))


def as_likelihood(state: State, noise: Array) -> tuple[Likelihood, Array]:
    """From the first len(`noise`) equations: L = H'M⁻¹H and h = H'M⁻¹(Hθ + U). Also H'M⁻¹.

    H is those rows of the Gram matrix and M is their variance. Adding U undoes the ridge that
    gave θ. With more terms than patients M is singular, where H is too.
    """
    slope = state.gram[: len(noise)]
    mixing = solve_positive(noise + 1e-9 * np.diag(np.diag(noise) + noise[0, 0] / 1e3), slope).T
    precision = mixing @ slope
    pull = precision @ state.theta + mixing @ state.score[: len(noise)]
    return Likelihood((precision + precision.T) / 2, pull), mixing


def integrate_baseline(whole: Likelihood, terms: int) -> tuple[Likelihood, BaselineGivenBlip]:
    """Split a likelihood of (β, ψ), which already holds β's prior, by its Schur complement."""
    beta, psi = slice(terms), slice(terms, None)
    covariance = solve_positive(whole.precision[beta, beta], np.eye(terms))
    slope, intercept = covariance @ whole.precision[beta, psi], covariance @ whole.pull[beta]
    blip = Likelihood(
        whole.precision[psi, psi] - whole.precision[psi, beta] @ slope,
        whole.pull[psi] - whole.precision[psi, beta] @ intercept,
    )
    return blip, BaselineGivenBlip(intercept, slope, covariance)
