"""A rough look at every shape, to find the few that are worth fitting exactly.

Each is judged by the score statistic of its part that lines and simpler shapes cannot express.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np

from service import tuned
from service.arrays import Array, Index, Mask
from service.estimation.shapes.factors import Axis, Rough, opposite, orientations, product
from service.rule.terms import Term

# Multiplications in one product of all factors with all. Beyond it, the weakest variables sit out.
_PAIR_WORK, _MOST_PAIRED = 6e8, 400


@dataclass(frozen=True)
class Screen:
    """The shapes of some variables. `weight` is each patient's information."""

    axes: dict[str, Axis]
    weight: Array
    of_score: dict[Term, Rough]
    """Bends in the baseline's linear score, with their values."""
    _priors: dict[Term, float] = field(default_factory=dict)

    def has(self, term: Term) -> bool:
        return term in self.of_score if term.score else self.axes.keys() >= set(term.variables)

    def value(self, term: Term) -> Rough:
        if term.score:
            return self.of_score[term]
        values = [self.axes[factor.variable].value(factor) for factor in term.factors]
        return math.prod(values[1:], start=values[0])

    def rounded(self, term: Term) -> Term:
        """As it is stored. One side of a lone step says the same as the other."""
        term = opposite(term) if term.shape == "below" and not term.times else term
        return (
            term
            if term.score
            else product(*(self.axes[f.variable].rounded(f) for f in term.factors))
        )

    @cached_property
    def factors(self) -> list[Term]:
        return [f for a in self.axes.values() for f in (*a.line, *a.conditions, *a.bends)]

    @cached_property
    def owner(self) -> Index:
        """The place in `axes` of each factor's variable."""
        place = {name: at for at, name in enumerate(self.axes)}
        return np.array([place[factor.variable] for factor in self.factors])

    @cached_property
    def kinds(self) -> list[Mask]:
        """Which factors are lines, which bends, and which conditions."""
        shapes = np.array([factor.shape or "above" for factor in self.factors])
        return [shapes == shape for shape in ("line", "rise", "above")]

    @cached_property
    def centred(self) -> Rough:
        """Factors by patients, with unit variance. A bend is taken less its variable's line."""
        share = (self.weight / self.weight.sum()).astype(np.float32)
        rows = np.empty((len(self.factors), len(share)), dtype=np.float32)
        for row, factor in zip(rows, self.factors, strict=True):
            row[:] = self.axes[factor.variable].value(factor)
            row -= row @ share
            if factor.shape == "line":
                line = row
            elif factor.shape == "rise":
                row -= (row * line) @ share * line
            row /= np.sqrt(row**2 @ share) + 1e-6
        return rows

    def log_prior(self, term: Term) -> float:
        """The chance of this shape, if there is one more. Neighbouring cut-points count as one."""
        if (known := self._priors.get(term)) is None:
            known = self._priors[term] = self._log_prior(term) if self.has(term) else -math.inf
        return known

    def _log_prior(self, term: Term) -> float:
        if term.score:
            return math.log(tuned.SHAPE_SHARES["score"] / len(self.of_score))
        factors = term.factors
        kinds = [
            "step" if f.is_condition else "line" if f.shape == "line" else "bend" for f in factors
        ]
        if len(factors) == 1:
            kind = kinds[0] if self.axes[term.variable].is_scale else "line"
            count = len(self.axes) * (1 if kind == "line" else self._cuts(factors[0]))
            return math.log(tuned.SHAPE_SHARES[kind] / count)
        kind = "subgroup" if kinds == ["step"] * 2 else "product"
        choices = (
            1 if k == "line" else 2 * self._cuts(f) for k, f in zip(kinds, factors, strict=True)
        )
        count = math.prod(choices) * len(self.axes) ** len(factors) / math.factorial(len(factors))
        return math.log(tuned.SHAPE_SHARES[kind] / count)

    def _cuts(self, factor: Term) -> int:
        return len(self.axes[factor.variable].conditions)

    def shortlist(self, residual: Array, held: list[Term], pairs: Index, most: int) -> list[Term]:
        """Single factors, pairs of the factors `pairs`, and `held` terms times one more factor."""
        r = residual.astype(np.float32)
        parents: dict[tuple[Term, ...], None] = {(f,): None for t in held for f in t.factors}
        parents |= {tuple(term.factors): None for term in held if len(term.factors) == 2}
        rows = np.array([np.ones(len(r)), *(self.value(product(*p)) for p in parents)], np.float32)
        share = (self.weight / self.weight.sum()).astype(np.float32)
        rows[1:] -= (rows[1:] @ share)[:, None]
        rows /= np.sqrt(rows**2 @ share)[:, None] + 1e-6
        own = self.centred[pairs]
        found: list[tuple[float, tuple[Term, ...]]] = []
        starts = np.flatnonzero(np.diff(self.owner, prepend=-1))
        scores = ((rows * r) @ self.centred.T) ** 2
        for among in self.kinds:
            single = _best_in_blocks(scores[:1] * among, np.zeros(1, np.intp), starts, most // 8)
            found += [(2 * score, (self.factors[b],)) for score, _, b in single]
        grown, earlier = (
            _best_in_blocks(scores[1:], np.arange(len(parents)), starts, most // 2),
            [*parents],
        )
        found += [(score, (*earlier[a], self.factors[b])) for score, a, b in grown]
        starts = np.flatnonzero(np.diff(self.owner[pairs], prepend=-1))
        for score, a, b in _best_in_blocks(
            np.triu((own * r) @ own.T) ** 2, starts, starts, most // 2
        ):
            found.append((score, (self.factors[pairs[a]], self.factors[pairs[b]])))
        found.sort(key=lambda entry: -entry[0])
        terms = (t for _, f in found for t in (orientations(*f) if f[1:] else f))
        return [*islice(filter(_is_plain, terms), most), *self.of_score]

    def likeliest(self, strength: dict[str, float]) -> Index:
        """The lines and conditions to try in pairs: all, or those of the strongest variables."""
        usable = np.flatnonzero(~self.kinds[1])
        order = np.argsort([-strength[self.factors[at].variable] for at in usable], kind="stable")
        most = min(int(math.sqrt(_PAIR_WORK / len(self.weight))), _MOST_PAIRED)
        return np.sort(usable[order[:most]])

    def variants(self, term: Term, residual: Array, slope: Array, most: int) -> Iterator[Term]:
        """The term less a factor, and the best few with a factor cut elsewhere or shaped anew.

        `slope` is the residual's fall for a rise in the term's coefficient.
        """
        value = self.value(term)
        share = (slope / slope.sum()).astype(np.float32)
        centred = (value - value @ share).astype(np.float32)
        for at, factor in enumerate(term.factors):
            others = [f for place, f in enumerate(term.factors) if place != at]
            axis = self.axes[factor.variable]
            rest = self.value(product(*others)) if others else np.ones(len(value))
            rest = rest.astype(np.float32)
            score, mean, across = (
                np.array([residual, share, share * centred], np.float32) * rest @ axis.fine_values.T
            )
            spread = axis.fine_values**2 @ (share * rest**2) - mean**2
            left = spread - across**2 / (centred**2 @ share + 1e-30)
            gain = np.where(left > 1e-3 * spread + 1e-9, score**2 / (np.abs(left) + 1e-30), 0)
            gain *= across**2 > 0.25 * spread * (centred**2 @ share)
            best = (axis.fine[place] for place in np.argsort(-gain)[:most] if gain[place] > 0)
            yield from filter(_is_plain, (product(*others, new) for new in best))
            yield from [product(*others), product(*others, opposite(factor))] if others else []


def _is_plain(term: Term) -> bool:
    """Whether it has no two conditions on one variable, unless they make a range."""
    factors = [factor for factor in term.factors if factor.is_condition]
    ends = {(factor.variable, factor.shape if factor.level is None else None) for factor in factors}
    return len(ends) == len(factors)


def _best_in_blocks(
    scores: Rough, rows: Index, columns: Index, most: int
) -> Iterator[tuple[float, int, int]]:
    """The best entry of each of the `most` best blocks, whose rows and columns start as given."""
    if not scores.size:
        return
    peaks = np.maximum.reduceat(np.maximum.reduceat(scores, rows), columns, axis=1)
    rows, columns = np.append(rows, len(scores)), np.append(columns, scores.shape[1])
    for flat in np.argsort(-peaks, axis=None, kind="stable")[:most].tolist():
        row, column = divmod(flat, peaks.shape[1])
        block = scores[rows[row] : rows[row + 1], columns[column] : columns[column + 1]]
        a, b = divmod(int(block.argmax()), block.shape[1])
        if block[a, b] > 0:
            yield float(block[a, b]), int(rows[row] + a), int(columns[column] + b)
