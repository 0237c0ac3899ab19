"""How far each covariate differs between the arms, against what randomisation would give."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri, stdtr

from service.arrays import Array, Index, Mask
from service.tables.columns import Column, NumberColumn
from service.trial.checks.linear import sampled
from service.trial.checks.ranks import centred_ranks
from service.trial.trial import Trial, TrialStage

# Patients expected in the smallest arm, with a level and without it, for a normal test to hold.
_FEWEST_EXPECTED = 5
_MOST_LEVELS = 30


@dataclass(frozen=True)
class Features:
    """The levels and the spreads of some columns."""

    terms: Array
    """Terms by patients, standardised."""
    owner: Index
    """Each term's column."""
    is_level: Mask
    selection: Array
    """By column. See `Allocation.selection`."""


@dataclass(frozen=True)
class Allocation:
    """The patients who were given an arm at one stage."""

    rows: Index
    weight: Array
    chance: Array
    """Arms by patients: as given, or else each arm's share of the patients, or of their study's."""
    surprise: Array
    """1{arm} − chance, centred, so that a wrong overall share moves no covariate."""
    cluster: Index | None
    arm: Index
    dropped: float
    """The share of the table's rows that were left out."""
    unevenly: float
    """At most this much more of one arm than of another was left out."""

    @classmethod
    def of(cls, trial: Trial, stage: TrialStage) -> Self:
        at = sampled(np.flatnonzero(stage.arms.given[trial.sample.rows] >= 0))
        rows, cluster = trial.sample.rows[at], trial.sample.cluster
        weight = trial.weight[rows] / trial.weight[rows].sum()
        given = np.equal.outer(np.arange(len(stage.arms.labels)), stage.arms.given[rows])
        chance = np.broadcast_to((given @ weight)[:, None], given.shape)
        if not isinstance(stage.propensity, list) and np.ptp(stage.propensity[0, rows]) > 0:
            chance = stage.propensity[:, rows]
        elif trial.studies:
            study = trial.studies.codes[rows]
            chance = np.array([np.bincount(study, arm * weight) for arm in given])[:, study]
            chance /= chance.sum(axis=0)
        surprise = given - chance
        surprise -= (surprise @ weight)[:, None]
        groups = None if cluster is None else np.unique(cluster[at], return_inverse=True)[1]
        own = slice(1 if len(given) == 2 else 0, None)
        dropped, kept = 1 - len(trial.sample.rows) / len(trial.y), given @ weight
        if not isinstance(stage.propensity, list):
            kept = kept / (stage.propensity[:, rows] @ weight)
        unevenly = min(len(given) * dropped, 1 - kept.min() / kept.max())
        arm = stage.arms.given[rows]
        return cls(rows, weight, chance[own], surprise[own], groups, arm, dropped, unevenly)

    def selection(self, known: Mask) -> Array:
        """For each column, roughly the difference in deviations that could come from its gaps.

        Cutting a tenth from one end of a normal column moves its mean by 0.2.
        """
        gaps, arms = 1.0 - known, np.equal.outer(np.flatnonzero(np.bincount(self.arm)), self.arm)
        shares = gaps @ arms.T / arms.sum(axis=1)
        size: Array = self.dropped + gaps.mean(1) + 1.5 * (self.unevenly + np.ptp(shares, axis=1))
        return size

    def features(self, columns: list[Column]) -> Features:
        """A gap stands at the mean."""
        known = ~np.array([column.missing[self.rows] for column in columns])
        numbers = [c.values[self.rows] for c in columns if isinstance(c, NumberColumn)]
        scores = iter(ndtri(centred_ranks(np.array(numbers)) + 0.5))
        levels, spreads = [], []
        for column, own in zip(columns, known, strict=True):
            if isinstance(column, NumberColumn):
                level, spread = self._of_number(next(scores), own)
            else:
                codes = column.codes[self.rows]
                common = np.argsort(-np.bincount(codes[own]), kind="stable")
                held = np.equal.outer(common[: 1 if len(common) == 2 else _MOST_LEVELS], codes)
                level = self._common(held, own)
                spread = level[:0]
            levels.append(level)
            spreads.append(spread)
        owner = np.tile(np.arange(len(columns)), 2).repeat([len(t) for t in levels + spreads])
        terms, varies = self._standardised(np.concatenate(levels + spreads), known[owner])
        is_level = np.arange(len(owner)) < sum(map(len, levels))
        return Features(terms, owner[varies], is_level[varies], self.selection(known))

    def _of_number(self, score: Array, known: Mask) -> tuple[Array, Array]:
        """Its level and its spread. One with two values has only a level."""
        values = score[known]
        if len(values) and not ((values == values.min()) | (values == values.max())).all():
            return score[None], np.abs(score)[None]
        return self._common(score[None] > values.min(initial=np.inf), known), score[None][:0]

    def _common(self, levels: Mask, known: Mask) -> Array:
        counts, least = levels[:, known].sum(axis=1), np.minimum(self.chance, 1 - self.chance)
        fewer = np.minimum(counts, known.sum() - counts)
        return np.asarray(levels[fewer * least.mean(axis=1).min() >= _FEWEST_EXPECTED], float)

    def differences(self, terms: Array) -> tuple[Array, Array]:
        """For each term, in the arm where it is furthest out: its z, and its size in deviations."""
        weighted, variance = terms * self.weight, self.chance * (1 - self.chance)
        score = weighted @ self.surprise.T
        z = np.abs(score) / np.sqrt(weighted**2 @ variance.T + 1e-300)
        if self.cluster is not None:
            z = np.minimum(z, self._clustered(weighted, self.cluster))
        size = np.abs(score) / (variance @ self.weight + 1e-300)
        return z.max(axis=1), size.max(axis=1)

    def _clustered(self, weighted: Array, cluster: Index) -> Array:
        """A t test of the clusters' totals, as the z of the same chance."""
        count = int(cluster.max()) + 1
        totals = np.array(
            [np.bincount(cluster, term * arm) for term in weighted for arm in self.surprise]
        ).reshape(len(weighted), len(self.surprise), count)
        t = totals.mean(axis=2) / (totals.std(axis=2) + 1e-300) * np.sqrt(max(count - 2, 0))
        z: Array = -ndtri(stdtr(max(count - 2, 1), -np.abs(t)))
        return z

    def _standardised(self, terms: Array, known: Mask) -> tuple[Array, Mask]:
        """Those that vary, and which they are."""
        terms = terms * known
        terms -= (terms @ self.weight / np.maximum(known @ self.weight, 1e-300))[:, None]
        terms *= known
        deviation = np.sqrt(terms**2 @ self.weight)
        varies = deviation > 1e-9
        return terms[varies] / deviation[varies, None], varies
