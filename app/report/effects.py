"""A stage's blip as one variable moves and the others stay at their training means."""

from dataclasses import dataclass

import numpy as np

from service.arrays import Array
from service.model import Coefficient, Estimate, Model, Stage, Variable
from service.model.profiles import mean_terms, terms_along
from service.rule.decide import Estimated
from service.scoring import Scorer

GRID_POINTS = 41


Band = Estimated[Array]
"""A blip and its 95% interval at each of some points."""


@dataclass(frozen=True)
class Profile:
    """Each non-control arm's blip across one variable."""

    variable: Variable
    positions: Array
    """The variable's values; for a category, indexes into `levels`."""
    levels: list[str]
    """Empty when the variable is drawn as a curve."""
    bands: dict[str, Band]


class Blips:
    """Worked out by scoring, so that a band is the interval that a patient would be given."""

    def __init__(self, model: Model, stage: Stage) -> None:
        scorer = Scorer(model).decision(model.decisions.index(stage) + 1)
        self._stage, self._given = stage, scorer.given(frozenset(stage.tailoring_variables))
        stored = {term.definition: term for term in scorer.arrays.posterior.terms}
        self._terms = [stage.blip_terms[0], *(stored[term] for term in self._given.terms)]
        utility, is_ratio = scorer.question().utility, model.spec.link_function.unit_free
        burdens = zip(stage.arms, utility.burdens, strict=True)
        self.thresholds = {
            arm: utility.sign * gain for arm, gain in burdens if gain and not is_ratio
        }
        """The blip at which an arm gains its `min_benefit`. A ratio's would depend on the risk."""

    def across(self, variable: Variable) -> Profile:
        if variable.range is None or variable.indicator:
            levels = variable.levels or ["0", "1"]
            positions = np.arange(len(levels), dtype=np.float64)
        else:
            levels = []
            positions = np.linspace(*variable.range, GRID_POINTS)
        terms = terms_along(self._terms, variable, positions)
        return Profile(variable, positions, levels, self._bands(terms))

    def average(self, arm: str) -> Estimate:
        """The blip with every term at its training mean."""
        band = self._bands(mean_terms(self._terms)[None])[arm]
        return Estimate(estimate=band.estimate[0], ci=(band.low[0], band.high[0]))

    def _bands(self, terms: Array) -> dict[str, Band]:
        """`terms` is points by terms."""
        found = self._given.for_many((terms - self._given.centres).T, self._given.variances)
        return {arm: found.blip(at, 0) for at, arm in enumerate(self._stage.arms) if at}


def strength(term: Coefficient) -> float:
    """|estimate| / se, by which terms are ranked when there are too many to draw."""
    return abs(term.estimate) / term.se if term.se else 0.0
