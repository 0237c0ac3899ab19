"""What a method is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from service.arrays import Index
from service.estimation.ridge import Solution
from service.inference.influence import Influence, Nuisances
from service.inference.sandwich import Sampling, Sandwich, sandwich
from service.model.evidence import Selection
from service.selection.path import Search
from service.selection.units import Support
from service.spec import Spec


@dataclass(frozen=True)
class Problem:
    spec: Spec
    search: Search
    nuisances: Nuisances
    sampling: Sampling


@dataclass(frozen=True)
class BlipEstimate:
    problem: Problem
    support: Support
    solution: Solution
    """Of the equation restricted to the support."""
    influence: Callable[[], Influence]
    leverage: bool = True

    @cached_property
    def index(self) -> Index:
        """The entries of the full θ that the solution has."""
        return self.problem.search.units.index(self.support)

    @cached_property
    def sandwich(self) -> Sandwich:
        sampling = self.problem.sampling
        return sandwich(self.solution, self.influence(), sampling, leverage=self.leverage)

    def variables(self, *, in_blip: bool) -> list[str]:
        return self.problem.search.units.variables(self.support, in_blip=in_blip)


@dataclass(frozen=True)
class Result:
    estimate: BlipEstimate
    ridge_start: bool
    selection: Selection | None
