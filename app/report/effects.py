"""A stage's blip as one variable moves and the others stay at their training means."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from service.model import Coefficient, Estimate, Stage, Variable
from service.model.splines import curve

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


def profile(stage: Stage, variable: Variable) -> Profile:
    if variable.range is None or variable.indicator:
        levels = variable.levels or ["0", "1"]
        positions = np.arange(len(levels), dtype=np.float64)
    else:
        levels = []
        positions = np.linspace(*variable.range, GRID_POINTS)
    values = np.tile(_mean_terms(stage), (len(positions), 1))
    for column, term in enumerate(stage.blip_terms):
        if term.variable == variable.name:
            values[:, column] = _term_values(term, variable, positions)
    return Profile(
        variable, positions, levels, {arm: _band(stage, arm, values) for arm in stage.arms[1:]}
    )


def average_blip(stage: Stage, arm: str) -> Estimate:
    """The blip with every term at its training mean."""
    band = _band(stage, arm, _mean_terms(stage)[np.newaxis])
    return Estimate(estimate=band.estimate[0], ci=(band.low[0], band.high[0]))


def strength(term: Coefficient) -> float:
    """|estimate| / se, by which terms are ranked when there are too many to draw."""
    return abs(term.estimate) / term.se if term.se else 0.0


def _mean_terms(stage: Stage) -> Floats:
    return np.array([1.0, *(term.center for term in stage.blip_terms[1:])])


def _term_values(term: Coefficient, variable: Variable, positions: Floats) -> Floats:
    if term.level is not None:
        return np.where(positions == variable.levels.index(term.level), 1.0, 0.0)
    if term.curve is not None:
        return curve(positions, variable.knots, term.curve)
    return positions


def _band(stage: Stage, arm: str, values: Floats) -> Band:
    """ψ'x ± t·√(z'Σz), with z = x − center."""
    terms = stage.blip[arm]
    first = (stage.arms.index(arm) - 1) * len(terms)
    block = slice(first, first + len(terms))
    covariance = np.array([row[block] for row in stage.covariance[block]])
    centred = values - [term.center for term in terms]
    variance = np.maximum(((centred @ covariance) * centred).sum(axis=1), 0)
    estimate = values @ np.array([term.estimate for term in terms])
    reach = stage.critical_value * np.sqrt(variance)
    return Band(estimate, estimate - reach, estimate + reach)
