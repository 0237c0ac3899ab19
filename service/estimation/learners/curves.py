"""A linear learner that adds the hinges and products that the data call for.

This is forward selection in the manner of Friedman's MARS (1991). A term is a product of up to
three factors, each a covariate or its distance from a knot.
"""

from dataclasses import dataclass, replace

import numpy as np

from service import tuned
from service.arrays import Array, chunks
from service.estimation.learners.glm import Regression, fit_glm, information, ridge

_MOST_FACTORS = 3
_MOST_COVARIATES = 64
# Knots and scales need no more patients than this.
_SAMPLE = 4000

Product = tuple[int, ...]
"""A term, as indices into `Factors`."""


@dataclass(frozen=True)
class Factors:
    """Each is (hinge · |x − knot| + slope · x − centre), for x clipped to the bulk of its values.

    The first ones are the covariates themselves. A hinge is uncorrelated with its covariate.
    """

    covariate: Array
    shape: Array
    """Rows of low, high, knot, hinge, slope and centre, by factors."""

    @classmethod
    def of(cls, x: Array, covariates: list[int]) -> "Factors":
        lines, hinges = [], []
        for at in covariates:
            values = x[at, :: max(x.shape[1] // _SAMPLE, 1)]
            low, high, *knots = np.quantile(
                values, (0.002, 0.998, *tuned.CURVE_KNOTS), method="nearest"
            )
            values = np.clip(values, low, high)
            if (spread := values.std()) < 1e-6:
                continue
            centre = values.mean()
            lines.append((at, low, high, 0, 0, 1 / spread, centre / spread))
            for knot in sorted(set(knots) - {low, high}):
                distance = np.abs(values - knot)
                slope = (values - centre) @ distance / (len(values) * spread**2)
                rest = distance - slope * values
                if (size := rest.std()) > 1e-6:
                    line = -slope / size, rest.mean() / size
                    hinges.append((at, low, high, knot, 1 / size, *line))
        table = np.array(lines + hinges).reshape(-1, 7).T
        return cls(table[0], table[1:])

    @property
    def lines(self) -> list[Product]:
        return [(int(at),) for at in np.flatnonzero(self.shape[3] == 0)]

    def values(self, x: Array, which: list[int] | slice) -> Array:
        low, high, knot, hinge, slope, centre = self.shape[:, which, None].astype(x.dtype)
        values = np.clip(x[self.covariate[which].astype(np.intp)], low, high)
        found: Array = np.abs(values - knot) * hinge + values * slope - centre
        return found

    def products(self, x: Array, terms: list[Product]) -> Array:
        rows = [self.values(x, list(term)).prod(axis=0) for term in terms]
        return np.array(rows).reshape(len(terms), x.shape[1])


@dataclass(frozen=True)
class Curves:
    factors: Factors
    terms: list[Product]
    beta: Array

    def predict(self, x: Array) -> Array:
        added = self.beta[len(x) :] @ self.factors.products(x, self.terms)
        eta: Array = self.beta[: len(x)] @ x + added
        return eta

    def straight_part(self, regression: Regression) -> Array:
        """The coefficients of the covariates that are in no hinge or product, and a constant."""
        x, factors = regression.x, [factor for term in self.terms for factor in term]
        beta = self.beta[: len(x)].copy()
        beta[self.factors.covariate[factors].astype(np.intp)] = 0
        beta[0] += np.average(self.predict(x) - beta @ x, weights=regression.weight)
        return beta


def fit_curves(regression: Regression, linear: Array, always: int) -> Curves:
    """Grow from the `linear` fit. The last `always` covariates are candidates however weak."""
    x, width = regression.x, len(regression.x)
    strength = np.append(np.abs(linear[1 : width - always]), np.full(always, np.inf))
    factors = Factors.of(x, (1 + np.argsort(-strength)[:_MOST_COVARIATES]).tolist())
    terms: list[Product] = []
    beta, grown = linear, regression
    for _ in range(tuned.CURVE_ROUNDS if factors.lines else 0):
        mu = regression.link.mean(beta @ grown.x)
        residual = regression.weight * (regression.y - mu)
        shortlist, tried = _shortlist(factors, terms, x, residual)
        candidates = factors.products(x, shortlist)
        chosen = _forward(grown, candidates, mu, residual, tuned.CURVE_THRESHOLD + np.log(tried))
        if not chosen:
            break
        terms += [shortlist[at] for at in chosen]
        grown = replace(grown, x=np.vstack([grown.x, candidates[chosen]]))
        precision = np.append(ridge(width), np.ones(len(terms)))
        beta = fit_glm(grown, precision, np.append(beta, np.zeros(len(chosen))))
    return Curves(factors, terms, beta)


def _shortlist(
    factors: Factors, terms: list[Product], x: Array, residual: Array
) -> tuple[list[Product], int]:
    """The products of a term and a factor with the largest scores, and how many were tried."""
    added = [term for term in terms if len(term) < _MOST_FACTORS]
    parents = [(), *factors.lines, *added]
    scores, spread = np.zeros((len(parents), len(factors.covariate))), np.zeros(len(parents))
    for chunk in chunks(slice(0, len(residual))):
        children = factors.values(x[:, chunk].astype(np.float32), slice(None))
        rows = [children[list(term)].prod(axis=0) for term in parents]
        left = np.array(rows) * (residual[chunk] / (residual.std() or 1)).astype(np.float32)
        scores += left @ children.T
        spread += np.einsum("ij,ij->i", left, left)
    z = np.abs(scores) / np.sqrt(spread + 1e-30)[:, None]
    z[0, : len(factors.lines)] = 0
    best = np.argsort(-z, axis=None, kind="stable")[: 2 * tuned.CURVE_SHORTLIST]
    pairs = zip(*np.unravel_index(best, z.shape), strict=True)
    found = dict.fromkeys(tuple(sorted((*parents[parent], int(child)))) for parent, child in pairs)
    # The other knots of a covariate that already has a hinge score low, being much like the first.
    hinged = {factors.covariate[term[0]] for term in terms if len(set(term)) == 1}
    knots = np.flatnonzero(np.isin(factors.covariate, list(hinged)) & (factors.shape[3] != 0))
    shortlist = dict.fromkeys(
        [*list(found)[: tuned.CURVE_SHORTLIST], *((int(at),) for at in knots)]
    )
    return [term for term in shortlist if term not in terms], z.size


def _forward(
    grown: Regression, candidates: Array, mu: Array, residual: Array, threshold: float
) -> list[int]:
    """Add the candidate with the largest score statistic, while that passes the threshold."""
    width = len(grown.x)
    chosen: list[int] = []
    gram = information(replace(grown, x=np.vstack([grown.x, candidates])), mu)
    known = gram[:width, :width] + 1e-6 * np.eye(width)
    projection = np.linalg.solve(known, gram[:width, width:]).T
    left = gram[width:, width:] - projection @ gram[:width, width:]
    apart = (candidates - projection @ grown.x) * residual
    score, size = apart.sum(axis=1), np.diag(gram)[width:]
    # Each candidate's own dispersion, so that a few wild outcomes cannot bring it in.
    dispersion = np.einsum("ij,ij->i", apart, apart) / np.maximum(np.diag(left), 1e-300)
    overall = residual @ residual / (gram[0, 0] + 1e-300)
    while len(chosen) < len(candidates):
        free = np.diag(left) > 1e-4 * size
        gain = np.where(free, score**2 / np.where(free, np.diag(left), 1), 0)
        passed = gain > threshold * np.maximum(dispersion, overall) + 1e-12
        if not passed.any():
            break
        chosen.append(best := int((gain * passed).argmax()))
        share = left[best] / left[best, best]
        score, left = score - share * score[best], left - np.outer(share, left[best])
    return chosen
