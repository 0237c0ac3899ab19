"""A stage's blips and their errors, for one patient (floats) or many (arrays) alike."""

from collections.abc import Mapping, Sequence
from operator import mul
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.model import Coefficient, Stage
from service.model.evidence import percentile_interval
from service.model.splines import Values, curve

# The largest exponent, in round figures, that a float can take.
LARGEST_EXPONENT = 700.0
# Blips and intervals below this can be squared and subtracted without overflow.
LARGEST_BLIP = 1e140


class Terms:
    """The terms of a linear predictor. A category's value is the index of its level."""

    def __init__(self, coefficients: Sequence[Coefficient], stage: Stage) -> None:
        variables = {variable.name: variable for variable in stage.variables}
        self._terms = []
        for term in coefficients[1:]:
            variable = variables[term.variable or ""]
            level = None if term.level is None else variable.levels.index(term.level)
            self._terms.append((variable.name, level, term.curve, variable.knots))

    def of(self, values: Mapping[str, Values], one: Values) -> list[Values]:
        terms = [one]
        for name, level, index, knots in self._terms:
            value = values[name]
            if level is not None:
                value = one * (value == level)
            elif index is not None:
                value = curve(value, knots, index)
            terms.append(value)
        return terms


def dot(weights: Sequence[float] | Sequence[Values], terms: Sequence[Values]) -> Values:
    total: Any = sum(map(mul, weights, terms))
    return total  # type: ignore[no-any-return]


class Arithmetic:
    """Arms are numbered as in `stage.arms`, so 0 is the control."""

    def __init__(self, stage: Stage) -> None:
        size = len(stage.blip_terms)
        self.blip_terms = Terms(stage.blip_terms, stage)
        self.baseline_terms = Terms(stage.baseline, stage)
        self.baseline = [term.estimate for term in stage.baseline]
        self.coefficients = [[0.0] * size]
        self.coefficients += [[t.estimate for t in stage.blip[arm]] for arm in stage.arms[1:]]
        self._centres = [term.center for term in stage.blip_terms]
        # The control's blip is exactly zero, which a block of zeros says without a special case.
        arms = len(stage.arms)
        padded = np.pad(np.array(stage.covariance), (size, 0))
        self._covariance = padded.reshape(arms, size, arms, size)
        self._contrasts: dict[tuple[int, int], list[list[float]]] = {}
        self._draws = None
        if stage.bootstrap and stage.bootstrap.draws:
            draws = np.pad(np.array(stage.bootstrap.draws), ((0, 0), (size, 0)))
            self._draws = draws.reshape(-1, arms, size)
            self._tails = [int(i) for i in percentile_interval(list(range(len(draws))))]

    @property
    def bootstrapped(self) -> bool:
        return self._draws is not None

    def blips(self, terms: Sequence[Values]) -> list[Values]:
        """γ_k = ψ_k'x for each arm."""
        return [dot(row, terms) for row in self.coefficients]

    def centred(self, terms: Sequence[Values]) -> list[Values]:
        return [term - centre for term, centre in zip(terms, self._centres, strict=True)]

    def standard_error(self, centred: Sequence[Values], a: int, b: int) -> Values:
        """Of γ_a − γ_b: the root of z'(V_aa + V_bb − V_ab − V_ba)z."""
        pair = (a, b) if a > b else (b, a)
        if pair not in self._contrasts:
            v = self._covariance
            self._contrasts[pair] = (v[a, :, a] + v[b, :, b] - v[a, :, b] - v[b, :, a]).tolist()
        variance = dot([dot(row, centred) for row in self._contrasts[pair]], centred)
        # Rounding can take a variance near zero below it.
        root: Values = abs(variance) ** 0.5
        return root

    def bootstrap_interval(self, centred: Sequence[Values], a: int, b: int) -> NDArray[np.float64]:
        """The percentile interval of γ_a − γ_b: its two ends, along the first axis."""
        assert self._draws is not None
        with np.errstate(all="ignore"):
            draws = np.array(centred).T @ (self._draws[:, a] - self._draws[:, b]).T
        ends: NDArray[np.float64] = np.sort(draws)[..., self._tails].T
        return ends
