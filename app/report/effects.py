"""How a stage's effect moves with one variable, by the figures that a patient would be given."""

from dataclasses import dataclass, field

import numpy as np

from service.arrays import Array
from service.errors import InputError
from service.model import Coefficient, Estimate, Model, Stage, Variable
from service.model.profiles import mean_terms, terms_along
from service.rule.decide import Estimated, signed
from service.scoring import Scorer

GRID_POINTS = 41
_LARGEST_DRAWN = 1e280


Band = Estimated[Array]
"""An effect and its 95% interval at each of some points."""


@dataclass(frozen=True)
class Profile:
    """Each non-control arm's effect across one variable."""

    variable: Variable
    positions: Array
    """The variable's values; for a category, indexes into `levels`."""
    levels: list[str]
    """Empty when the variable is drawn as a curve."""
    bands: dict[str, Band]
    averaged: dict[str, Array] = field(default_factory=dict)
    """By the averaged blip, where that has a shape which the rule lacks."""
    cuts: list[tuple[float, float]] = field(default_factory=list)
    """Where each likely cut-point may lie."""


@dataclass(frozen=True)
class Scale:
    name: str
    sign: int
    """1 if the arm is better above zero, and −1 if below."""
    thresholds: dict[str, float]
    """Where an arm gains its `min_benefit`."""
    is_log_ratio: bool = False


class Blips:
    """The blip, with the other variables of its formula at their means."""

    def __init__(self, model: Model, stage: Stage) -> None:
        scorer = Scorer(model).decision(model.decisions.index(stage) + 1)
        self._stage, self._given = stage, scorer.given(frozenset(stage.tailoring_variables))
        stored = {term.definition: term for term in scorer.arrays.posterior.terms}
        self._terms = [stage.blip_terms[0], *(stored[term] for term in self._given.terms)]
        self.scale = Scale(model.measure, model.spec.sign, {}, model.spec.link_function.unit_free)
        self.variables = _strongest_first(stage)

    def across(self, variable: Variable) -> Profile:
        positions, levels = _positions(variable, self._stage)
        terms = terms_along(self._terms, variable, positions)
        return Profile(variable, positions, levels, self._bands(terms))

    def average(self, arm: str) -> Estimate:
        """The blip with every term at its training mean."""
        band = self._bands(mean_terms(self._terms)[None])[arm]
        return Estimate(estimate=band.estimate[0], ci=(band.low[0], band.high[0]))

    def _bands(self, terms: Array) -> dict[str, Band]:
        """`terms` is points by terms."""
        found = self._given.for_many((terms - self._given.centres).T, self._given.variances)
        return {arm: _drawable(found.blip(at, 0)) for at, arm in enumerate(self._stage.arms) if at}


class Benefits:
    """The benefit for a patient of whom one variable is known. The stage needs a posterior."""

    def __init__(self, model: Model, stage: Stage) -> None:
        self._scorer = Scorer(model).decision(model.decisions.index(stage) + 1)
        self._stage, self._utility = stage, self._scorer.question().utility
        burdens = zip(stage.arms, self._utility.burdens, strict=True)
        self.scale = Scale("benefit", 1, {arm: gain for arm, gain in burdens if gain})
        evidence = stage.tailoring_evidence
        self._shapes = evidence.shapes if evidence else []
        likely = [n for n, chance in evidence.variables.items() if chance > 0.5] if evidence else []
        shaped = [n for s in self._shapes if s.kind != "baseline_risk" for n in s.variables]
        self.variables = list(dict.fromkeys([*_strongest_first(stage), *likely, *shaped]))

    def across(self, variable: Variable) -> Profile:
        name, stage, arrays = variable.name, self._stage, self._scorer.arrays
        positions, levels = _positions(variable, stage)
        given = self._scorer.given(frozenset([name]))
        z = given.centred({name: positions}, np.ones(len(positions)))
        found, sign = given.for_many(z, given.variances), self._utility.sign
        arms = list(enumerate(stage.arms))[1:]
        bands = {arm: _drawable(signed(found.difference(at, 0), sign)) for at, arm in arms}
        shapes = [shape for shape in self._shapes if name in shape.variables]
        means = [sign * arrays.mean(level) for level in found.averaged]
        apart = shapes and not arrays.posterior.recommends
        averaged = {arm: means[at] - means[0] for at, arm in arms if apart}
        cuts = [c.ci for s in shapes if s.probability > 0.5 for c in s.cuts if c.variable == name]
        return Profile(variable, positions, levels, bands, averaged, cuts)


def _drawable(band: Band) -> Band:
    """An imported model's figures may each be possible, and overflow together."""
    if not (np.abs(band) < _LARGEST_DRAWN).all():
        detail = "The model's effects are too large to draw. Export it again, and do not change it."
        raise InputError("invalid_model", detail)
    return band


def _positions(variable: Variable, stage: Stage) -> tuple[Array, list[str]]:
    """A number gets a point on each side of every cut, so that a step is drawn upright."""
    if variable.range is None or variable.indicator:
        levels = variable.levels or ["0", "1"]
        return np.arange(len(levels), dtype=np.float64), levels
    terms = stage.posterior.terms[1:] if stage.posterior else []
    parts = (part for term in terms for part in term.definition.parts)
    cuts = np.array([p.cut for p in parts if p.variable == variable.name and p.cut is not None])
    grid = [np.linspace(*variable.range, GRID_POINTS), cuts, np.nextafter(cuts, np.inf)]
    return np.unique(np.clip(np.concatenate(grid), *variable.range)), []


def _strongest_first(stage: Stage) -> list[str]:
    terms = sorted((t for blip in stage.blip.values() for t in blip[1:]), key=strength)
    return list(dict.fromkeys(n for term in reversed(terms) for n in term.definition.variables))


def strength(term: Coefficient) -> float:
    """|estimate| / se, by which terms are ranked when there are too many to draw."""
    return abs(term.estimate) / term.se if term.se else 0.0
