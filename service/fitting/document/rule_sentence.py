"""The rule as a sentence that a clinician can read."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from service.arrays import Array, Index
from service.model import Coefficient, Variable
from service.model.profiles import mean_terms, terms_along
from service.rule.decide import Utility
from service.rule.terms import Term
from service.spec.dictionary import Words
from service.wording import rounded

_GRID = 1025
_MOST_TERMS = 20
# A stretch of a scale is described if it holds this share of the patients.
_LEAST_SHARE = 0.01


def _factor(factor: Term) -> str:
    if factor.level is not None:
        return f"[{factor.variable} is {'not ' * bool(factor.shape)}{factor.level}]"
    if factor.shape in ("rise", "fall"):
        return f"max(0, {factor.name.removesuffix(')₊')[1:]})"
    return f"[{factor.name}]" if factor.is_condition else factor.name


def stretches(
    winners: Index, cuts: Array, seen: NDArray[np.number], write: Callable[[float], str]
) -> list[tuple[int, str]]:
    """Which arm wins where. `winners` has one more than `cuts`, and `seen` the patients' values.

    A stretch with next to no patients goes to its neighbours. With one left, its words are empty.
    """
    counts = np.bincount(np.searchsorted(cuts, seen), minlength=len(winners))
    kept = np.flatnonzero(counts >= min(_LEAST_SHARE * len(seen), counts.max()))
    changes = [(a, b) for a, b in pairwise(kept.tolist()) if winners[a] != winners[b]]
    arms = winners[[kept[0], *(b for _, b in changes)]].tolist()
    if not (ends := [write((cuts[a] + cuts[b - 1]) / 2) for a, b in changes]):
        return [(arms[0], "")]
    inner = (f"between {low} and {high}" for low, high in pairwise(ends))
    return list(zip(arms, [f"below {ends[0]}", *inner, f"above {ends[-1]}"], strict=True))


@dataclass(frozen=True)
class Rule:
    arms: list[str]
    """As they are to be called, the control first."""
    blips: list[list[Coefficient]]
    """Of each arm after the control."""
    variables: list[Variable]
    """The tailoring variables."""
    sign: int
    words: Words
    seen: Mapping[str, NDArray[np.number]]
    """The patients' values of those variables."""

    def sentence(self) -> str:
        if not self.variables:
            best = self.arms[int(self._winners(mean_terms(self._terms)[np.newaxis])[0])]
            return f"No variable is worth tailoring on: give everyone {best}."
        if len(self.variables) == 1:
            return f"Recommend {self._choices(self.variables[0])}."
        curved = {term.variable for term in self._terms if term.curve is not None}
        ranges = (
            f" With the other variables at their averages, recommend {self._choices(variable)}."
            for variable in self.variables
            if variable.name in curved
        )
        return self._formula() + "".join(ranges)

    @property
    def _terms(self) -> list[Coefficient]:
        return self.blips[0]

    def _blips(self, terms: Array) -> Array:
        """Arms by rows of `terms`."""
        estimates = np.array([[term.estimate for term in blip] for blip in self.blips])
        return np.vstack([np.zeros(len(terms)), estimates @ terms.T])

    def _winners(self, terms: Array) -> Index:
        return Utility(self.sign).best(self._blips(terms), expected=())

    def _choices(self, variable: Variable) -> str:
        """Which arm wins where, over one variable."""
        name = self.words.name(variable.name)
        if variable.range and not variable.indicator:
            places = self._ranges(variable, *variable.range)
        else:
            levels = variable.levels or ["0", "1"]
            terms = terms_along(self._terms, variable, np.arange(len(levels), dtype=float))
            winners = self._winners(terms)
            names = (self.words.level(variable.name, level) for level in levels)
            places = list(zip(winners.tolist(), names, strict=True))
        arms = list(dict.fromkeys(arm for arm, _ in places))
        if len(arms) == 1:
            return (
                f"{self.arms[arms[0]]} over the usual values of {name}; "
                f"how much it helps depends on {name}"
            )
        return "; ".join(
            f"{self.arms[arm]} when {name} is "
            + " or ".join(where for winner, where in places if winner == arm)
            for arm in arms
        )

    def _ranges(self, variable: Variable, low: float, high: float) -> list[tuple[int, str]]:
        values = np.linspace(low, high, _GRID)
        terms = terms_along(self._terms, variable, values)
        scores, winners = self._blips(terms), self._winners(terms)
        changes = np.flatnonzero(np.diff(winners))
        decimals = 2 - math.floor(math.log10((high - low) or 1))
        factors = (factor for term in self._terms for factor in term.definition.factors)
        own = (f.cut for f in factors if f.variable == variable.name and f.is_condition)
        steps, cuts = [cut for cut in own if cut is not None], []
        for at in changes:
            lead, trail = (scores[winners[at]] - scores[winners[at + 1]])[at : at + 2]
            crossing = values[at] + (values[1] - values[0]) * lead / (lead - trail)
            cuts.append(next((c for c in steps if values[at] <= c < values[at + 1]), crossing))

        def write(cut: float) -> str:
            shown = cut if cut in steps else round(float(cut), decimals)
            return self.words.amount(variable.name, f"{shown + 0.0:.15g}")

        return stretches(winners[[*changes, -1]], np.array(cuts), self.seen[variable.name], write)

    def _formula(self) -> str:
        control, *others = self.arms
        levels = any(f.is_condition for term in self._terms for f in term.definition.factors)
        spelt_out = len(self._terms) <= _MOST_TERMS + 1
        note = " A bracket counts 1 if true and 0 if not." if levels and spelt_out else ""
        if len(others) == 1:
            side = "above" if self.sign > 0 else "below"
            return (
                f"Recommend {others[0]} when {self._sum(self.blips[0])} is {side} 0; "
                f"otherwise {control}.{note}"
            )
        scores = "; ".join(
            f"{arm} scores {self._sum(blip)}" for arm, blip in zip(others, self.blips, strict=True)
        )
        end = "highest" if self.sign > 0 else "lowest"
        return f"Recommend the arm with the {end} score: {control} scores 0; {scores}.{note}"

    def _sum(self, blip: list[Coefficient]) -> str:
        intercept, *terms = blip
        if len(terms) > _MOST_TERMS:
            return f"its blip (the sum of the model's {len(blip)} terms)"
        digits = self._digits()
        text = rounded(intercept.estimate, digits)
        for term in terms:
            name = " × ".join(map(_factor, self.words.term(term.definition).factors))
            if term.times and term.definition.is_condition:
                name = name.replace("] × [", " and ")
            if term.curve is None:
                sign = "-" if term.estimate < 0 else "+"
                text += f" {sign} {rounded(abs(term.estimate), digits)} × {name}"
            elif f" + a curve in {name}" not in text:
                text += f" + a curve in {name}"
        return text

    def _digits(self) -> int:
        """Three, and more for a variable far from zero, such as a year, where terms cancel."""
        ranges = [variable.range for variable in self.variables if variable.range]
        distance = max((abs(low) / (high - low) for low, high in ranges), default=0)
        return 3 + int(math.log10(1 + 10 * distance))
