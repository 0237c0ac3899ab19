"""What every method is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from service.arrays import Array, Index
from service.equations.influence import Influence, Inputs
from service.equations.sandwich import Clustering, Sandwich, sandwich
from service.equations.solution import Solution
from service.model.evidence import Convergence, Selection
from service.selection.path import Search
from service.selection.units import Support
from service.spec import Spec


@dataclass(frozen=True)
class Problem:
    spec: Spec
    search: Search
    inputs: Inputs
    clustering: Clustering


@dataclass(frozen=True)
class BlipFit:
    """An estimate of θ = (β, ψ_1, …, ψ_{K−1}), with nothing of how it was found."""

    theta: Array
    columns: Index
    """The design's columns in β, the constant first."""
    blip_columns: Index
    """Those in each ψ_k."""
    tailoring: list[str]
    baseline_variables: list[str]
    eta: Array
    """β'x + ψ_k'x, arms by patients."""
    mean: Array
    """Each patient's fitted outcome, under the arm that they got."""
    weight: Array
    """Each patient's weight in the equation."""
    convergence: Convergence
    find_errors: Callable[[], Sandwich]
    """Put off until `errors` is asked for, which a validation fold seldom does."""
    selection: Selection | None = None

    @property
    def errors(self) -> Sandwich:
        return self.find_errors()

    @property
    def blip_entries(self) -> slice:
        """Where the blips lie in θ."""
        return slice(len(self.columns), None)

    @property
    def blips(self) -> Array:
        """ψ, as arms after the control by `blip_columns`."""
        return self.theta[self.blip_entries].reshape(-1, len(self.blip_columns))

    def predictors(self, x: Array) -> Array:
        """`eta` for other patients, given the design's columns by patients."""
        coefficients = np.zeros((len(self.eta), len(x)))
        coefficients[:, self.columns] = self.theta[: len(self.columns)]
        coefficients[1:, self.blip_columns] += self.blips
        return coefficients @ x


def blip_fit(
    problem: Problem,
    support: Support,
    solution: Solution,
    influence: Callable[[], Influence],
    start: Solution,
    *,
    leverage: bool = True,
) -> BlipFit:
    """Flatten the solution of the equation restricted to `support`."""
    units, state, root = problem.search.units, solution.state, solution.root
    columns = units.index(support)[: len(state.equation.matrix.x)]
    return BlipFit(
        theta=state.theta,
        columns=columns,
        blip_columns=columns[state.equation.matrix.blip],
        tailoring=units.variables(support, in_blip=True),
        baseline_variables=units.variables(support, in_blip=False),
        eta=state.eta_by_arm,
        mean=state.mu,
        weight=state.weight,
        convergence=Convergence(
            converged=root.converged,
            iterations=root.iterations,
            solver=root.solver,
            start="ridge" if start.ridged else "unpenalised",
            stabilised=solution.ridged,
        ),
        find_errors=cache(
            lambda: sandwich(solution, influence(), problem.clustering, leverage=leverage)
        ),
    )
