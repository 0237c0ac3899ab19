"""Numbers that may be codes for categories."""

import numpy as np

from service.arrays import Array, Index
from service.tables.names import names_amount, names_categories
from service.trial.findings import Finding, Remedy

_MOST_NAMED_CODES = 100
_MOST_CODES = 12
_FEWEST_IN_CELL = 5
# Standard errors by which a level must stand out from one level below it and one above.
_STANDS_OUT = 3.3
# And the outcome's standard deviations: in a large survey, any rating wobbles beyond chance.
_MATTERS = 0.2


def whole_levels(values: Array) -> Array | None:
    """The distinct values of a column with no gaps, if they are a few whole numbers."""
    if not len(values) or values[0] % 1 or values[-1] % 1:
        return None
    levels = np.unique(values)
    few = 3 <= len(levels) <= min(_MOST_NAMED_CODES, len(values) / 3)
    return levels if few and not (levels % 1).any() else None


def named_like_codes(name: str, values: Array) -> Finding | None:
    if names_categories(name) and whole_levels(values) is not None:
        return _finding(name, "is named like a category")
    return None


def acts_like_codes(name: str, values: Array, y: Array, arm: Index) -> Finding | None:
    """Whether the outcome, or an arm's effect on it, goes both up and down along the column.

    Along a count or a rating it may bend, but seldom turns back.
    """
    levels = whole_levels(values)
    if levels is None or len(levels) > _MOST_CODES or levels[0] < 0 or names_amount(name):
        return None
    shape = (int(arm.max()) + 1, len(levels))
    cell = arm * len(levels) + np.searchsorted(levels, values)
    n, total, squares = (
        np.bincount(cell, w, shape[0] * shape[1]).reshape(shape) for w in (None, y, y * y)
    )
    full = n.min(axis=0) >= _FEWEST_IN_CELL
    if np.count_nonzero(full) < 3:
        return None
    n, total, squares = n[:, full], total[:, full], squares[:, full]
    mean = total / n
    spread = squares - total * mean
    # A small cell may by chance hardly vary, so none is taken to vary less than the average.
    pooled = spread.sum() / (n - 1).sum()
    variance, least = np.maximum(spread / (n - 1), pooled) / n, _MATTERS * np.sqrt(max(pooled, 0))
    effects = zip(mean[1:] - mean[0], variance[1:] + variance[0], strict=True)
    if any(_turns(*effect, least) for effect in effects):
        return _finding(name, "has a treatment effect that goes up and down along its values")
    if _turns(mean.mean(axis=0), variance.mean(axis=0) / len(mean), least):
        return _finding(name, "has an outcome that goes up and down along its values")
    return None


def _turns(mean: Array, variance: Array, least: float) -> bool:
    rise = np.triu(mean[None] - mean[:, None])
    needed = np.maximum(_STANDS_OUT * np.sqrt(variance[None] + variance[:, None]), least) + 1e-9
    return bool((rise > needed).any() and (rise < -needed).any())


def _finding(name: str, sign: str) -> Finding:
    return Finding.advising(
        "may_be_codes",
        f"{name!r} holds a few whole numbers and {sign}, but is fitted as a straight line.",
        "If the numbers are codes, list it in `categorical`.",
        Remedy(label=f"Treat {name} as categories", spec={"categorical": [name]}),
    )
