"""A stage as it looks for the patients who have one set of variables.

An answer is about all the patients who share the values given. Each absent term is replaced by its
linear prediction from the given ones, which for a linear blip gives those patients' average blip.
"""

import math
from collections.abc import Callable, Collection, Mapping
from functools import cached_property

import numpy as np

from service.arrays import Array
from service.model.splines import Values, curve
from service.rule.links import Link
from service.scoring.basis import Basis

Bounds = tuple[float, float]

# Where `Link.mean` stops.
_LARGEST_PREDICTOR = 100.0
# On the correlations. It serves a trial with more terms than patients.
_RIDGE = 1e-8


class View:
    """Every figure is linear or quadratic in z, the given terms less their centres."""

    def __init__(self, basis: Basis, link: Link, bounds: Bounds, given: Collection[str]) -> None:
        self.basis, self.link, self.bounds, terms = basis, link, bounds, basis.terms
        self.mean = _bounded_mean(link, *bounds)
        self.arms = len(basis.rule)
        self._seen = seen = [0, *(at for at, term in enumerate(terms) if term.variable in given)]
        self._unseen = [at for at, t in enumerate(terms) if at and t.variable not in given]
        self.absent = list(dict.fromkeys(terms[at].variable or "" for at in self._unseen))
        variables = {variable.name: variable for variable in basis.stage.variables}
        self._terms = []
        self.places: dict[str, list[int]] = {}
        """Where each given variable lies in z."""
        for place, term in enumerate((terms[at] for at in seen[1:]), start=1):
            variable = variables[term.variable or ""]
            level = None if term.level is None else variable.levels.index(term.level)
            self.places.setdefault(variable.name, []).append(place)
            self._terms.append((variable.name, level, term.curve, variable.knots))
        self.centres = basis.centres[seen]

        fill, self._spread = self._predict_unseen(seen)
        raw = fill.copy()
        raw[:, 0] += basis.centres - fill @ self.centres
        rule = basis.rule @ raw
        self.intercepts: list[float] = rule[:, 0].tolist()
        self.slopes: dict[str, list[tuple[int, list[float]]]] = {}
        """For each variable that the blips use: its places in z, and there each arm's slope."""
        for at, (name, *_) in enumerate(self._terms, start=1):
            if rule[:, at].any() or name in basis.stage.tailoring_variables:
                self.slopes.setdefault(name, []).append((at, rule[:, at].tolist()))
        self.shown = fill[basis.shown]
        """Takes z to the terms of `stage.blip`, less their centres."""

        self._rule_predictors = basis.baseline + basis.rule
        self._rule_predictors[:, 0] += basis.rule @ basis.centres
        covariances, predictors = [self.shown.T @ basis.own @ self.shown], self._rule_predictors
        if basis.posterior:
            covariances.append(fill.T @ basis.covariance @ fill)
            covariances[0] = covariances[basis.posterior.recommends]
            predictors = np.vstack([predictors, basis.predictors])
        self.quadratic = np.array(covariances).reshape(-1, len(seen), len(seen))
        """Cov(γ_a, γ_b) given the selection, then the posterior's Cov(η_a, η_b), row after row."""
        self.predictors = predictors @ fill
        """Each arm's η by the rule, then by the posterior."""
        unseen = predictors[:, self._unseen]
        self.variances: Array = (unseen @ self._spread * unseen).sum(axis=1)
        """What the absent terms leave unknown of each."""
        shift, damping = averaging(link, self.variances)
        self.damping: list[float] = damping[self.arms :].tolist()
        self.linear = np.vstack([self.predictors * damping[:, None], self.predictors[self.arms :]])
        """g(expected outcome) for each arm by the rule, then by the posterior; then its η."""
        self.linear[: len(shift), 0] += shift
        needed = basis.stage.baseline_variables
        self.predicts = bool(basis.posterior) or not set(needed) & set(self.absent)
        """Whether expected outcomes can be given."""

    def terms(self, values: Mapping[str, Values], one: Values) -> list[Values]:
        """The given terms as they are. A category's value is the index of its level."""
        terms = [one]
        for name, level, index, knots in self._terms:
            value = values[name]
            if level is not None:
                value = one * (value == level)
            elif index is not None:
                value = curve(value, knots, index)
            terms.append(value)
        return terms

    def blips(self, terms: list[Values]) -> list[Values]:
        """γ_k = ψ_k'x for each arm."""
        blips = [intercept * terms[0] for intercept in self.intercepts]
        for slopes in self.slopes.values():
            for at, by_arm in slopes:
                for arm in range(1, self.arms):
                    blips[arm] = blips[arm] + by_arm[arm] * terms[at]
        return blips

    @cached_property
    def precision(self) -> Array:
        """The inverse of the mean of z z' over the trial's patients."""
        seen, scales = self._seen, self.basis.scales[self._seen]
        correlation = self.basis.correlation[np.ix_(seen, seen)] + _RIDGE * np.eye(len(seen))
        return np.asarray(np.linalg.inv(correlation) / np.outer(scales, scales), dtype=float)

    @cached_property
    def unknowns(self) -> dict[str, Array]:
        """For each absent variable, the covariance of the arms' η that it would reveal (K²)."""
        pulls, found = self._rule_predictors[:, self._unseen] @ self._spread, {}
        names = np.array([self.basis.terms[at].variable for at in self._unseen])
        for name in self.absent:
            own = np.flatnonzero(names == name)
            inverse = np.linalg.pinv(self._spread[np.ix_(own, own)], hermitian=True)
            found[name] = (pulls[:, own] @ inverse @ pulls[:, own].T).ravel()
        return found

    def _predict_unseen(self, seen: list[int]) -> tuple[Array, Array]:
        """The matrix that takes z to all terms, and the covariance that it leaves unexplained.

        With R the terms' correlation, the slopes are R_us R_ss⁻¹ and the rest is
        R_uu − R_us R_ss⁻¹ R_su.
        """
        basis, unseen = self.basis, self._unseen
        fill = np.zeros((len(basis.terms), len(seen)))
        fill[seen, range(len(seen))] = 1
        if not basis.posterior or not unseen:
            return fill, np.zeros((len(unseen), len(unseen)))
        known, across = (
            basis.correlation[np.ix_(seen, seen)],
            basis.correlation[np.ix_(seen, unseen)],
        )
        slopes = np.linalg.solve(known + _RIDGE * np.eye(len(seen)), across).T
        scales = basis.scales[unseen]
        fill[unseen] = slopes * np.outer(scales, 1 / basis.scales[seen])
        left = basis.correlation[np.ix_(unseen, unseen)] - slopes @ across
        return fill, left * np.outer(scales, scales)


def averaging(link: Link, variance: Array) -> tuple[Array, Array]:
    """What to add to η, or to multiply it by, for g(mean outcome over the absent terms).

    Those terms add to η a roughly normal part of variance v. The mean of exp(η) is then
    exp(η + v/2), and that of expit(η) is close to expit(η / √(1 + πv/8)) (MacKay, 1992).
    """
    if link.multiplicative or not link.unit_free:
        return variance * link.multiplicative / 2, np.ones_like(variance)
    return np.zeros_like(variance), 1 / np.sqrt(1 + math.pi * np.maximum(variance, 0) / 8)


def _bounded_mean(link: Link, low: float, high: float) -> Callable[[float], float]:
    """g⁻¹ of one float, within the outcome's bounds."""
    most = _LARGEST_PREDICTOR
    if link.multiplicative:
        most = min(math.log(high), most)
        return lambda eta: math.exp(eta if eta < most else most)
    if link.unit_free:
        return lambda eta: 1 / (1 + math.exp(-eta if -eta < most else most))
    return lambda eta: low if eta < low else high if eta > high else eta
