"""A stage's blip as one variable moves and the others stay at their training means."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from service.model import Coefficient, Estimate, Model, Stage, Variable
from service.scoring.figures import ColumnFigures
from service.scoring.stage_scorer import StageScorer

Floats = NDArray[np.float64]
GRID_POINTS = 41


@dataclass(frozen=True)
class Band:
    """A blip and its 95% interval at each of some points."""

    estimate: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Profile:
    """Each non-control arm's blip across one variable."""

    variable: Variable
    positions: Floats
    """The variable's values; for a category, indexes into `levels`."""
    levels: list[str]
    """Empty when the variable is drawn as a curve."""
    bands: dict[str, Band]


class Blips:
    """Worked out by scoring, so that a band is the interval that a patient would be given."""

    def __init__(self, model: Model, stage: Stage) -> None:
        scorer, given = StageScorer(model, model.decisions.index(stage)), stage.tailoring_variables
        self._stage, self._view = stage, scorer.view(frozenset(given))
        burdens = zip(stage.arms, scorer.question().burdens or (), strict=False)
        self.thresholds = {
            arm: scorer.sign * gain for arm, gain in burdens if gain and not scorer.link.unit_free
        }
        """The blip at which an arm gains its `min_benefit`. A ratio's would depend on the risk."""
        self._owners = [term.variable for term in self._view.basis.terms if term.variable in given]
        """The variable of each of the view's terms after the constant."""

    def across(self, variable: Variable) -> Profile:
        if variable.range is None or variable.indicator:
            levels = variable.levels or ["0", "1"]
            positions = np.arange(len(levels), dtype=np.float64)
        else:
            levels = []
            positions = np.linspace(*variable.range, GRID_POINTS)
        return Profile(variable, positions, levels, self._bands(variable.name, positions))

    def average(self, arm: str) -> Estimate:
        """The blip with every term at its training mean."""
        band = self._bands(None, np.zeros(1))[arm]
        return Estimate(estimate=band.estimate[0], ci=(band.low[0], band.high[0]))

    def _bands(self, moving: str | None, positions: Floats) -> dict[str, Band]:
        view, ones = self._view, np.ones(len(positions))
        terms = view.terms(dict.fromkeys(self._stage.tailoring_variables, positions), ones)
        for at, owner in enumerate(self._owners, start=1):
            if owner != moving:
                terms[at] = view.centres[at] * ones
        figures, bands = ColumnFigures(view, np.array(terms)), {}
        for number, arm in enumerate(self._stage.arms[1:], start=1):
            estimate, _, low, high, _ = figures.contrast(number, 0)
            bands[arm] = Band(estimate, low, high)
        return bands


def strength(term: Coefficient) -> float:
    """|estimate| / se, by which terms are ranked when there are too many to draw."""
    return abs(term.estimate) / term.se if term.se else 0.0
