"""A stage's blip as one variable moves and the others stay at their training means."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from service.model import Coefficient, Estimate, Stage, Variable
from service.model.profiles import mean_terms, terms_along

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
    values = terms_along(stage.blip_terms, variable, positions)
    return Profile(
        variable, positions, levels, {arm: _band(stage, arm, values) for arm in stage.arms[1:]}
    )


def average_blip(stage: Stage, arm: str) -> Estimate:
    """The blip with every term at its training mean."""
    band = _band(stage, arm, mean_terms(stage.blip_terms)[np.newaxis])
    return Estimate(estimate=band.estimate[0], ci=(band.low[0], band.high[0]))


def strength(term: Coefficient) -> float:
    """|estimate| / se, by which terms are ranked when there are too many to draw."""
    return abs(term.estimate) / term.se if term.se else 0.0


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
