"""The probability that each arm is the best, and the unknown value that could most change that."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import combinations
from statistics import NormalDist
from typing import Any

import numpy as np

from service.arrays import Array, Index
from service.scoring.figures import Figures, Number

# Fixed normal draws, in opposite pairs. A probability from them is right to about 0.01.
_PAIRS = 512
_Z = NormalDist().inv_cdf(0.975)
_erfc = np.frompyfunc(math.erfc, 1, 1)


def probability_best(
    figures: Figures, sign: int, allowed: Sequence[int], burdens: Sequence[float] | None
) -> list[Number]:
    """For each arm, among the allowed ones, under the posterior. With `burdens`, net of them.

    The posterior is widened so that it is never surer than the estimate's own error allows.
    """
    view, z = figures.view, figures.z
    arms = view.arms
    chances: list[Number] = [0.0] * arms
    if len(allowed) == 1:
        chances[allowed[0]] = 1.0
    elif len(allowed) == 2 and not burdens:
        centre, variance = figures.belief(allowed[1], allowed[0])
        widening = figures.widening(allowed[1], allowed[0]) / _Z
        score = -sign * centre / (widening * (2 * variance) ** 0.5 + 1e-300)
        second = (math.erfc(score) if z.ndim == 1 else _erfc(score).astype(float)) / 2
        chances[allowed[0]], chances[allowed[1]] = 1 - second, second
    else:
        among, columns = np.array(allowed), z.reshape(len(z), -1)
        forms = view.quadratic[arms * arms :][(among[:, None] * arms + among).ravel()]
        covariance = ((forms @ columns) * columns).sum(axis=1).T.reshape(-1, len(among), len(among))
        values, vectors = np.linalg.eigh(np.nan_to_num(covariance))
        root = (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ vectors.mT
        widening = np.max([figures.widening(*pair) for pair in combinations(allowed, 2)], axis=0)
        noise = np.reshape(widening / _Z, (-1, 1, 1)) * root @ _draws(len(among))
        if burdens:
            damping = _stacked(figures.damping, among)
            means = view.link.mean(_stacked(figures.line, arms + among) + damping * noise)
            merits = sign * np.clip(means, *view.bounds) - np.array(burdens)[among, None]
        else:
            merits = sign * (_stacked(figures.line, 2 * arms + among) + noise)
        winners = merits.argmax(axis=1)
        for place, arm in enumerate(allowed):
            share = (winners == place).mean(axis=1)
            chances[arm] = float(share[0]) if z.ndim == 1 else share
    return chances


def most_informative(
    figures: Figures, names: Sequence[str], a: Number, b: Number, *, in_outcome: bool
) -> Any:
    """The place in `names` of the unknown whose value would move the lead of a over b the most.

    The lead is the same whichever is learned, so that one is the likeliest to reverse it. It is
    −1 for a patient who has them all.
    """
    on_a, on_b = (
        figures.view.link.slope(np.asarray(figures.means[arm])) if in_outcome else 1.0
        for arm in (a, b)
    )
    arms = figures.view.arms
    moves = [
        on_a**2 * v[a * arms + a] + on_b**2 * v[b * arms + b] - 2 * on_a * on_b * v[a * arms + b]
        for v in map(figures.revealed, names)
    ]
    known = np.isnan(moves)
    return np.where(known.all(axis=0), -1, np.where(known, -np.inf, moves).argmax(axis=0))


def _stacked(table: Any, rows: Index) -> Array:
    """(patients, rows, 1), to go with the draws."""
    return np.reshape([table[row] for row in rows.tolist()], (len(rows), -1)).T[..., None]


@cache
def _draws(dimensions: int) -> Array:
    """A Latin hypercube, with its small chance correlations taken out (dimensions, draws)."""
    normal, random = NormalDist(), np.random.default_rng(0)
    levels = [normal.inv_cdf((at + 0.5) / _PAIRS) for at in range(_PAIRS)]
    half = np.array([random.permutation(levels) for _ in range(dimensions)])
    half = np.linalg.solve(np.linalg.cholesky(half @ half.T / _PAIRS), half)
    return np.hstack([half, -half])
