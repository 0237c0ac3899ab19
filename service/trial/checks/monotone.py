"""Covariates that put patients in the order of their outcome, or of its change from a baseline.

That order is all that a logarithm, a rank, a rounded value or a percentage change have in common.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from service.arrays import Array, Index
from service.tables.columns import Column, NumberColumn
from service.trial.checks.ranks import centred_ranks

_CHANGES: tuple[Callable[[Array, Array], Array], ...] = (np.divide, np.subtract)
_SCREENED_ROWS, _MOST_PAIRS, _MOST_BASELINES = 200, 10, 500
_WORTH_A_LOOK = 0.9
# The share of the ranks' variance that a near copy leaves, as for a linear one.
_LITTLE_LEFT = 0.01
# A change must owe this much of its order to the outcome, or it only restates its baseline.
_OWN_PART = 0.03
# Chance puts a column in perfect order once in e to this power: 500 million.
_LOG_ORDERS = 20
# Fewer bands do not give the outcome back, and may be groups that truly lie far apart.
_FEWEST_BANDS = 5
# In typical steps from one outcome to the next.
_WIDEST_EDGE, _WIDEST_EXACT_EDGE = 20, 3
_MOST_LEVELS = 30
_FEWEST_ROWS = 12


@dataclass(frozen=True)
class Restatement:
    name: str
    baseline: str | None
    exact: bool


def restatements(columns: list[Column], y: Array, sample: Index) -> Iterator[Restatement]:
    """Found in the rows `sample`, and exact only if so wherever `y` is not NaN."""
    if len(sample) < _FEWEST_ROWS or np.ptp(y[sample]) == 0:
        return
    values = {c.name: found for c in columns if (found := _ordered(c, y, sample)) is not None}
    if not values:
        return
    few = sample[:: -(-len(sample) // _SCREENED_ROWS)]
    ranks = centred_ranks(np.array([column[few] for column in values.values()]))
    near = _closeness(ranks, centred_ranks(y[few])[None])[:, 0] > _WORTH_A_LOOK
    order = sample[np.argsort(y[sample], kind="stable")]
    starts = np.flatnonzero(np.diff(y[order], prepend=-np.inf))
    for (name, column), close in zip(values.items(), near, strict=True):
        # The screen's rows hold too few of a rare event, so few outcomes are each looked at.
        likely = close or (len(starts) <= _MOST_LEVELS and _in_order(column[order], starts))
        if likely and (exact := _follows(column, y)) is not None:
            yield Restatement(name, None, exact)
    numbers = [c for c in columns if isinstance(c, NumberColumn)][:_MOST_BASELINES]
    baselines, place = np.array([b.values[few] for b in numbers]), list(values).index
    for change in _CHANGES if numbers else ():
        with np.errstate(all="ignore"):
            changes = centred_ranks(change(y[few], baselines))
        close = _closeness(ranks, changes)
        close[[place(b.name) for b in numbers], range(len(numbers))] = 0
        best = np.argsort(-close, axis=None)[:_MOST_PAIRS]
        for row, at in zip(*np.unravel_index(best, close.shape), strict=True):
            name, baseline = list(values)[row], numbers[at]
            if close[row, at] > _WORTH_A_LOOK:
                with np.errstate(all="ignore"):
                    exact = _follows(values[name], change(y, baseline.values), baseline.values)
                if exact is not None:
                    yield Restatement(name, baseline.name, exact)


def _ordered(column: Column, y: Array, rows: Index) -> Array | None:
    """A category's levels are put in the order of their mean outcome."""
    if isinstance(column, NumberColumn):
        return column.values
    if (count := len(column.levels)) > _MOST_LEVELS:
        return None
    codes = column.codes[rows] + 1
    sizes = np.bincount(codes, minlength=count + 1)
    means = np.bincount(codes, y[rows], count + 1) / np.where(sizes, sizes, np.nan)
    means[0] = np.nan
    return means[column.codes + 1]


def _closeness(ranks: Array, others: Array) -> Array:
    """Each with each: 1 if one column is a monotone function of the other, whatever its ties."""
    least = np.minimum.outer((ranks**2).sum(axis=1), (others**2).sum(axis=1))
    # A column that hardly varies would seem close to anything.
    close: Array = np.abs(ranks @ others.T) / np.maximum(least, ranks.shape[1] / 120)
    return close


def _in_order(column: Array, starts: Index) -> bool:
    """Whether the runs that begin at `starts` rise, or fall, without overlap."""
    low, high = np.fmin.reduceat(column, starts), np.fmax.reduceat(column, starts)
    return not (high[:-1] > low[1:]).any() or not (low[:-1] < high[1:]).any()


def _follows(column: Array, target: Array, baseline: Array | None = None) -> bool | None:
    """True if it does so exactly, False if nearly or coarsely, and None if it does not."""
    known = np.isfinite(column) & np.isfinite(target)
    if np.count_nonzero(known) < _FEWEST_ROWS:
        return None
    column, target = _steadied(column[known]), _steadied(target[known])
    own, other = centred_ranks(column), centred_ranks(target)
    if not (own.any() and other.any()):
        return None
    room = 1.0
    if baseline is not None:
        room -= _closeness(own[None], centred_ranks(baseline[known])[None]).item()
        if room < _OWN_PART:
            return None
    sizes, target_sizes = (np.unique(v, return_counts=True)[1] for v in (column, target))
    coarser = min(sizes, target_sizes, key=len)
    if gammaln(len(column) + 1) - gammaln(coarser + 1).sum() < _LOG_ORDERS:
        return None
    column = column * np.sign(own @ other)
    order = np.lexsort((column, target))
    rises, steps = np.diff(column[order]), np.diff(target[order])
    if (rises >= 0).all():
        gives_target, from_target = (rises[steps > 0] > 0).all(), (steps[rises > 0] > 0).all()
        if gives_target:
            # A true baseline may part a few outcomes cleanly, which a fit can bear.
            return bool(from_target or len(target_sizes) >= _FEWEST_BANDS)
        # Bands that were cut from the outcome meet at their edges.
        edge = steps[rises > 0].min() / np.median(steps[steps > 0])
        if from_target and edge <= _WIDEST_EDGE:
            return bool(len(sizes) >= _FEWEST_BANDS and edge <= _WIDEST_EXACT_EDGE)
    left = 1 - (own @ other) ** 2 / ((own @ own) * (other @ other))
    return False if left < _LITTLE_LEFT * room else None


def _steadied(values: Array) -> Array:
    """To about ten digits, so that values which differ by rounding error are tied."""
    fraction, exponent = np.frexp(values)
    steady: Array = np.ldexp(np.round(fraction * 2.0**34), exponent - 34)
    return steady
