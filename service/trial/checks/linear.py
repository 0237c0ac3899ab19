"""A quick least-squares fit of the outcome on the covariates, which two checks read."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from service.arrays import Array, Index
from service.tables.columns import Column, NumberColumn

_MOST_TERMS = 200
_MOST_LEVELS = 12
# Enough to show a pattern that matters, and few enough to cost a large fit nothing.
_SAMPLED_ROWS = 10_000


def sampled(rows: Index) -> Index:
    if len(rows) <= _SAMPLED_ROWS:
        return rows
    return np.sort(np.random.default_rng(0).choice(rows, _SAMPLED_ROWS, replace=False))


@dataclass(frozen=True)
class LinearFit:
    """y = Σ slope_j·x_j + residual, with y and each x_j centred and of unit length."""

    names: list[str]
    """The column of each term."""
    x: Array
    """Terms by rows."""
    slopes: Array
    residual: Array

    @classmethod
    def of(cls, columns: list[Column], y: Array, rows: Index) -> Self | None:
        """None if there is nothing to fit, or too few rows for a close fit to mean anything."""
        names, terms = [], []
        for column in columns:
            own = _terms(column, rows)
            names += [column.name] * len(own)
            terms += own
        x = _standardised(np.array([*terms, y[rows]], dtype=np.float64))
        x, target = x[:-1], x[-1]
        most = min(_MOST_TERMS, len(rows) // 2 - 3)
        if not terms or most < 2 or not target.any():
            return None
        if len(x) > most:
            chosen = _most_telling(x, target, most)
            names, x = [names[term] for term in chosen], x[chosen]
        slopes = _slopes(x, target)
        return cls(names, x, slopes, target - slopes @ x)

    @property
    def unexplained(self) -> float:
        """1 − R², adjusted for the number of terms."""
        n = len(self.residual)
        return float(self.residual @ self.residual) * (n - 1) / (n - 1 - len(self.x))

    def without(self, name: str) -> Array:
        """The outcome, less the part of the other columns."""
        own = [term for term, column in enumerate(self.names) if column == name]
        return self.residual + self.slopes[own] @ self.x[own]


def _terms(column: Column, rows: Index) -> list[Array]:
    if isinstance(column, NumberColumn):
        return [column.values[rows]]
    levels = np.arange(1, len(column.levels) if len(column.levels) <= _MOST_LEVELS else 0)
    return list(column.codes[rows] == levels[:, None])


def _standardised(x: Array) -> Array:
    """In place. A gap is put at the mean."""
    centre = x.mean(axis=1)
    for term in np.flatnonzero(np.isnan(centre)):
        gaps = np.isnan(x[term])
        x[term, gaps] = centre[term] = 0 if gaps.all() else x[term, ~gaps].mean()
    x -= centre[:, None]
    lengths = np.sqrt(np.einsum("ij,ij->i", x, x))
    # What is left of a constant is rounding error.
    x /= np.where(lengths > 1e-10 * np.abs(centre), lengths, np.inf)[:, None]
    return x


def _slopes(x: Array, target: Array) -> Array:
    return np.asarray(np.linalg.solve(x @ x.T + 1e-10 * np.eye(len(x)), x @ target), float)


def _most_telling(x: Array, target: Array, most: int) -> list[int]:
    """Orthogonal matching pursuit: a baseline may matter only once its change is in."""
    chosen: list[int] = []
    residual = target
    for _ in range(min(most, 10)):
        chosen = list(dict.fromkeys([*chosen, int(np.abs(x @ residual).argmax())]))
        residual = target - _slopes(x[chosen], target) @ x[chosen]
    return sorted(chosen)
