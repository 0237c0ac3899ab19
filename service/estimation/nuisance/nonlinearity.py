"""A cheap check of two linear models that protect each other: do both lack the same term?

A doubly robust estimate is biased by the product of the two models' errors. So a square, cube or
product of covariates matters only if it predicts the residuals of both.
"""

import numpy as np

from service import tuned
from service.arrays import Array, Index
from service.estimation.design.design import Design

# A term that is material among any number of patients up to a million shows among this many.
_SCREENED = 16_000
_SHORTLIST = 4
_FARTHEST = 3.0


def shared_nonlinearity(
    design: Design, x: Array, first: Array, second: Array, cluster: Index | None
) -> list[str]:
    """The covariates of such terms. `first` and `second` are the weighted residuals."""
    n, names = len(first), [term.variable for term in design.terms]
    some = slice(None, None, -(-n // _SCREENED))
    near = x[1:, some].astype(np.float32).clip(-_FARTHEST, _FARTHEST)
    rough = _rough_scores(near, first[some])
    if rough.max(initial=0) < tuned.SCREEN_Z:
        return []
    rough = np.triu(np.minimum(rough, _rough_scores(near, second[some])))
    found, bias = [], 0.0
    for at in np.argsort(-rough, axis=None)[:_SHORTLIST]:
        left, right = divmod(int(at), len(near) + 1)
        if rough[left, right] < tuned.SHORTLIST_Z:
            break
        factors = [left] * 3 if right == len(near) else [left, right]
        z = _scores(x[np.add(factors, 1)], np.array([first, second]), cluster)
        if z.min() > tuned.NONLINEARITY_Z:
            found += [names[factor] for factor in factors]
            bias += z.prod() / np.sqrt(n)
    return list(dict.fromkeys(found)) if bias > tuned.MATERIAL_BIAS else []


def _rough_scores(x: Array, residual: Array) -> Array:
    """|z| of each product, and in a last column of each cube, as if x were standard normal."""
    weighted = x * (residual / (np.sqrt(residual @ residual) or 1)).astype(np.float32)
    cubes = np.einsum("ij,ij,ij->i", weighted, x, x) / 2
    scores: Array = np.abs(np.column_stack([weighted @ x.T, cubes]))
    return scores


def _scores(factors: Array, residuals: Array, cluster: Index | None) -> Array:
    """Robust |z| of the factors' product, less its straight line in them, for each residual."""
    term = factors.clip(-_FARTHEST, _FARTHEST).prod(axis=0)
    line = np.vstack([np.ones(len(term)), factors])
    curve = term - np.linalg.lstsq(line @ line.T, line @ term, rcond=1e-9)[0] @ line
    if curve.std() < 1e-6:
        return np.zeros(len(residuals))
    parts = residuals * curve
    if cluster is not None:
        parts = np.array([np.bincount(cluster, part) for part in parts])
    z: Array = np.abs(parts.sum(axis=1)) / np.sqrt((parts**2).sum(axis=1) + 1e-300)
    return z
