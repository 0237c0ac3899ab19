"""A-learning: U_k(ψ) = Σ x_T (1{A=k} − π*_k) · e · (y − μ) = 0, with β plugged in.

π* is the propensity tilted as in `weights`, and e is exp(−γ_A) under the log link, else 1.
β is the baseline part of the unweighted GLM on the same terms.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from service import arrays
from service.arrays import Array
from service.estimation.equations.equation import Equation, State
from service.estimation.equations.solution import Solution, believable, solve_plain
from service.estimation.solvers.newton import TOLERANCE, find_root


@dataclass(frozen=True)
class ALearning:
    """The A-learning equation at the θ of `state`."""

    state: State

    @cached_property
    def tilted(self) -> Array:
        q = 1 / self.state.weights.inverse_q
        tilted: Array = q / q.sum(axis=0)
        return tilted

    @cached_property
    def contrasts(self) -> Array:
        """(1{A=k} − π*_k) · e for each non-control arm, with the sampling weight."""
        equation = self.state.equation
        factor = equation.sampling_weight * self.state.weights.undo
        return (equation.matrix.given[1:] - self.tilted[1:]) * factor

    @cached_property
    def residuals(self) -> Array:
        return self.contrasts * (self.state.equation.y - self.state.mu)

    @property
    def score(self) -> Array:
        return (self.residuals @ self.state.equation.matrix.x_blip.T).ravel()

    @property
    def jacobian(self) -> Array:
        matrix = self.state.equation.matrix
        arms = range(1, matrix.n_arms)
        return -np.hstack([self.cross(self.blip_slopes(arm), matrix.x_blip) for arm in arms])

    def cross(self, slopes: Array, other: Array) -> Array:
        """∂U/∂(the coefficients of `other`), given each residual's slope in their sum."""
        matrix = self.state.equation.matrix
        rows = slice(0, matrix.n)
        return np.vstack([arrays.cross(matrix.x_blip, slope, other, rows) for slope in slopes])

    def propensity_slopes(self, arm: int) -> Array:
        """∂ residuals / ∂ log q_arm."""
        state, equation = self.state, self.state.equation
        same = (np.arange(1, equation.matrix.n_arms) == arm)[:, None]
        error = equation.sampling_weight * state.weights.undo * (equation.y - state.mu)
        slopes: Array = -error * self.tilted[1:] * (same - self.tilted[arm])
        return slopes

    def baseline_slopes(self) -> Array:
        """∂ residuals / ∂f."""
        arms = range(self.state.equation.matrix.n_arms)
        return sum((self._predictor_slopes(arm) for arm in arms), np.zeros_like(self.residuals))

    def blip_slopes(self, arm: int) -> Array:
        """∂ residuals / ∂γ_arm."""
        equation = self.state.equation
        undone: Array = equation.weighting.undoes_blip * self.residuals * equation.matrix.given[arm]
        return self._predictor_slopes(arm) - undone

    def _predictor_slopes(self, arm: int) -> Array:
        state, equation = self.state, self.state.equation
        through_mean = equation.link.slope(state.mu) * equation.matrix.given[arm]
        tilt_slope = equation.weighting.tilt_slope(state.tilted_eta[arm])
        slopes: Array = self.propensity_slopes(arm) * tilt_slope - self.contrasts * through_mean
        return slopes


def solve_a_learning(
    equation: Equation, guess: Callable[[], Array]
) -> tuple[Solution, Solution] | None:
    """The solution and the GLM that gave β. The search starts at that GLM, then at `guess`."""
    glm = solve_plain(equation.freeze(equation.sampling_weight), equation.null())
    if glm is None:
        return None
    terms = len(equation.matrix.x)
    beta = glm.theta[:terms]

    def system(psi: Array) -> ALearning:
        return ALearning(equation.at(np.concatenate([beta, psi])))

    starts: list[Callable[[], Array]] = [lambda: glm.theta, guess]
    for start in starts:
        psi = start()[terms:]
        root = find_root(system, psi, np.zeros_like(psi), TOLERANCE * equation.scale)
        theta = np.concatenate([beta, root.theta])
        if found := believable(equation, replace(root, theta=theta)):
            return found, glm
    return None
