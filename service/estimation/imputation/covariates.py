"""One covariate in the chain: its terms, and the values that it might have, given the others."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from scipy.special import boxcox, expit, inv_boxcox, log_expit, ndtr, ndtri

from service import tuned
from service.arrays import Array, Index, Mask, most
from service.estimation.imputation.regression import Cells, Chance, DrawnRegression
from service.rule.links import LINKS

_POWERS = (1.0, 0.5, 0.0)
_SCORES, _STEP = np.linspace(-6, 6, 61, retstep=True)
_SHARES = ndtr(_SCORES)


class Covariate(ABC):
    """A patient who neither has a value nor needs one gets terms of 0, which is their mean."""

    width: int
    """The number of its terms."""
    state: Array
    """Each patient's value as the chain holds it."""

    def __init__(self, values: Array, needed: Mask) -> None:
        self.seen = ~np.isnan(values)
        self.gaps = np.flatnonzero(needed & ~self.seen)
        self.present = self.seen | needed

    @abstractmethod
    def terms(self, state: Array) -> Array:
        """Terms by patients, centred and about standardised."""

    @abstractmethod
    def effect(self, states: Array, slopes: Array) -> Array:
        """Each candidate's part of η, given slopes as terms by gaps."""

    @abstractmethod
    def start(self, x: Array, clues: Array, weight: Array, chance: Chance) -> None:
        """Fill the gaps from a plain regression on these terms and on the outcome's clues."""

    @abstractmethod
    def prepare(self, others: Mask, cells: Cells, weight: Array) -> None:
        """Set up its model, on these terms of the chain."""

    @abstractmethod
    def candidates(self, x: Array, chance: Chance) -> Iterator[tuple[Array, Array | float]]:
        """Rounds of states as candidates by gaps, and their log weights under this model."""

    @abstractmethod
    def drawn(self) -> Array:
        """What the gaps now hold, in the column's own units or codes."""

    def _regress(self, targets: Array, x: Array, weight: Array) -> Array:
        """Fitted values for everyone, from the patients with a value."""
        weighted = x * (weight * self.seen)
        ridge = 1e-3 + len(x) ** 2 / self.seen.sum() * (len(x) > self.seen.sum() / 10)
        gram = weighted @ x.T + ridge * np.diag(np.arange(len(x)) > 0)
        fitted: Array = np.linalg.solve(gram, weighted @ targets.T).T @ x
        return fitted


class Number(Covariate):
    """Its Box–Cox transform is a line in the others, plus the residual of a patient in its cell."""

    def __init__(self, values: Array, needed: Mask, *, curved: bool) -> None:
        super().__init__(values, needed)
        known = values[self.seen]
        self._centre, self._scale = known.mean(), known.std()
        self.state = np.where(self.seen, (values - self._centre) / self._scale, 0)
        z, low, high = self.state[self.seen], known.min(), known.max()
        self._knots = np.unique(np.quantile(z, (1 / 3, 2 / 3))) if curved else np.empty(0)
        self._bends = [np.maximum(z - knot, 0).mean() for knot in self._knots]
        self.width = 1 + len(self._knots)
        self._range, self._least = (z.min(), z.max()), low
        # Only a column that is never negative is transformed. This takes its states above zero.
        self._lift = (self._centre + (0 if low else high / 100)) / self._scale if low >= 0 else None
        self._power = 1.0

    def terms(self, state: Array) -> Array:
        pairs = zip(self._knots, self._bends, strict=True)
        return np.array([state, *(np.maximum(state - knot, 0) - mean for knot, mean in pairs)])

    def effect(self, states: Array, slopes: Array) -> Array:
        effect: Array = states * slopes[0]
        for knot, mean, slope in zip(self._knots, self._bends, slopes[1:], strict=True):
            effect += (np.maximum(states, knot) - (knot + mean)) * slope
        return effect

    def start(self, x: Array, clues: Array, weight: Array, chance: Chance) -> None:
        known = self.seen & (weight > 0)
        if self._lift is not None:
            positive = np.where(known, self.state + self._lift, 1)
            positive /= np.exp(np.log(positive[known]).mean())
            # On this scale the likeliest power has the least squared error.
            forms = np.array([boxcox(positive, power) for power in _POWERS])
            errors = (forms - self._regress(forms, x, weight)) ** 2 @ (weight * self.seen)
            self._power = _POWERS[int(errors.argmin())]
        target = self._transformed()
        fitted = self._regress(target, np.vstack([x, clues]), weight)
        residuals = chance.random.choice((target - fitted)[known], len(self.gaps))
        self.state[self.gaps] = self._restored(fitted[self.gaps] + residuals)

    def prepare(self, others: Mask, cells: Cells, weight: Array) -> None:
        weight = weight * self.present
        self._model = DrawnRegression(LINKS["identity"], Cells.one(len(weight)), others, weight)
        target = self._transformed()[self.present]
        self._origin, self._unit = target.mean(), target.std()
        self._cells = cells
        self._use(weight)

    def _use(self, weight: Array) -> None:
        """Fit the line, and take residuals, with these weights."""
        self._model.weight = weight
        # Donors are in proportion to their weights. A cell with few borrows from everyone.
        everyone = _in_proportion(weight, slice(0, len(weight)))
        self._pools = []
        for group in self._cells.groups:
            enough = np.count_nonzero((weight * self.seen)[group]) >= tuned.FEWEST_DONORS
            gaps = slice(*np.searchsorted(self.gaps, [group.start, group.stop]))
            self._pools.append((gaps, _in_proportion(weight, group) if enough else everyone))

    def candidates(self, x: Array, chance: Chance) -> Iterator[tuple[Array, float]]:
        """First from anywhere in the model, then from near by, for an outcome that says much.

        Each move keeps a residual's normal score standard normal, and the present value is a
        candidate. So a choice by the outcome's likelihood alone leaves the posterior as it is.
        """
        target = (self._transformed() - self._origin) / self._unit
        fitted = self._model.draw(x, target, chance) @ x
        residuals, fitted = target - fitted, fitted[self.gaps]
        tables = [(gaps, _quantiles(residuals[donors])) for gaps, donors in self._pools]
        near = tuned.NEAREST_MOVE ** chance.random.random(len(fitted))
        for reach in (1.0, near):
            stay = np.sqrt(1 - reach**2)
            scores = reach * chance.random.standard_normal((tuned.CANDIDATE_VALUES, len(fitted)))
            now = (self._transformed(self.gaps) - self._origin) / self._unit - fitted
            for gaps, table in tables:
                now[gaps] = np.interp(now[gaps], table, _SCORES)
            scores[1:] += stay * (stay * now + scores[0])
            for gaps, table in tables:
                scores[:, gaps] = _at_scores(table, scores[:, gaps])
            states = self._restored(self._origin + self._unit * (fitted + scores))
            states[0] = self.state[self.gaps]
            yield states, 0.0

    def drawn(self) -> Array:
        values: Array = self._centre + self._scale * self.state[self.gaps]
        return values

    def _transformed(self, patients: Index | slice = slice(None)) -> Array:
        if self._lift is None or self._power == 1:
            return self.state[patients]
        return np.asarray(boxcox(self.state[patients] + self._lift, self._power))

    def _restored(self, transformed: Array) -> Array:
        """States, no further than half the recorded range beyond it."""
        low, high = self._range
        reach = (high - low) / 2
        if self._lift is None or self._power == 1:
            return transformed.clip(low - reach, high + reach)
        ends = boxcox(np.array([(low + self._lift) / 2, high + reach + self._lift]), self._power)
        return np.asarray(inv_boxcox(transformed.clip(*ends), self._power) - self._lift)


class Heaped(Number):
    """Many patients have its least value, as with pack-years. A logit says who, and the rest
    are a `Number`."""

    @property
    def _above(self) -> Mask:
        above: Mask = self.state > self._range[0]
        return above

    def start(self, x: Array, clues: Array, weight: Array, chance: Chance) -> None:
        share = self._regress(self._above.astype(float), np.vstack([x, clues]), weight)[self.gaps]
        super().start(x, clues, weight * self._above, chance)
        self.state[self.gaps[chance.random.random(len(share)) > share]] = self._range[0]

    def prepare(self, others: Mask, cells: Cells, weight: Array) -> None:
        self._weight = weight * self.present
        self._rises = DrawnRegression(LINKS["logit"], Cells.one(len(weight)), others, self._weight)
        super().prepare(others, cells, weight * self._above)

    def candidates(self, x: Array, chance: Chance) -> Iterator[tuple[Array, float]]:
        self._use(self._weight * self._above)
        share = expit(self._rises.draw(x, self._above.astype(float), chance) @ x[:, self.gaps])
        rounds, least = super().candidates(x, chance), self._range[0]
        anywhere = next(rounds)[0]
        anywhere[1:][chance.random.random(anywhere[1:].shape) > share] = least
        yield anywhere, 0.0
        yield np.where(self._above[self.gaps], next(rounds)[0], least), 0.0

    def drawn(self) -> Array:
        return np.where(self._above[self.gaps], super().drawn(), self._least)

    def _restored(self, transformed: Array) -> Array:
        return most(super()._restored(transformed), float(self._range[0]) + 1e-9)


class Levels(Covariate):
    """A category, or a number with few values. Each level has a logit against the rarer ones."""

    def __init__(self, values: Array, needed: Mask) -> None:
        super().__init__(values, needed)
        known = values[self.seen] if self.seen.any() else np.zeros(1)
        labels, counts = np.unique(known, return_counts=True)
        order = np.argsort(-counts, kind="stable")
        self._labels, self.width = labels[order], len(labels) - 1
        place = np.searchsorted(labels, np.where(self.seen, values, labels[0]))
        self.state = np.argsort(order)[place].astype(float)
        # Not scaled up by rarity, so that the ridge holds a rare level's slopes back.
        self._table = 2 * (np.eye(len(labels)) - counts[order, None] / len(known))[1:]

    def terms(self, state: Array) -> Array:
        return self._table[:, state.astype(np.intp)]

    def effect(self, states: Array, slopes: Array) -> Array:
        return self._table.T @ slopes

    def start(self, x: Array, clues: Array, weight: Array, chance: Chance) -> None:
        indicators = np.equal.outer(np.arange(len(self._labels)), self.state).astype(float)
        shares = self._regress(indicators, np.vstack([x, clues]), weight)[:, self.gaps]
        self.state[self.gaps] = choose(np.maximum(shares, 1e-6), chance)

    def prepare(self, others: Mask, cells: Cells, weight: Array) -> None:
        self._weight, whole = weight * self.present, Cells.one(len(weight))
        self._models = [
            DrawnRegression(LINKS["logit"], whole, others, self._weight * (self.state >= level))
            for level in range(self.width)
        ]

    def candidates(self, x: Array, chance: Chance) -> Iterator[tuple[Array, Array]]:
        log_chance, own = np.zeros((self.width + 1, len(self.gaps))), x[:, self.gaps]
        passed = np.zeros(len(self.gaps))
        for level, model in enumerate(self._models):
            model.weight = self._weight * (self.state >= level)
            eta = model.draw(x, (self.state == level).astype(float), chance) @ own
            log_chance[level] = passed + log_expit(eta)
            passed = log_chance[level] - eta
        log_chance[-1] = passed
        yield np.broadcast_to(np.arange(self.width + 1.0)[:, None], log_chance.shape), log_chance

    def drawn(self) -> Array:
        return self._labels[self.state[self.gaps].astype(np.intp)]


def choose(weights: Array, chance: Chance) -> Index:
    """For each column, a row with a chance in proportion to its weight."""
    total = weights.cumsum(axis=0)
    chosen: Index = (total < chance.random.random(total.shape[1]) * total[-1]).sum(axis=0)
    return chosen


def _in_proportion(weight: Array, group: slice) -> Index:
    """As many of the group as have any weight, by systematic sampling."""
    total, count = weight[group].cumsum(), np.count_nonzero(weight[group])
    found: Index = np.searchsorted(total, (np.arange(count) + 0.5) * total[-1] / max(count, 1))
    return found + int(group.start)


def _at_scores(table: Array, scores: Array) -> Array:
    """`np.interp`, without the search that an even grid does not need."""
    places = ((scores - _SCORES[0]) / _STEP).clip(0, len(table) - 1.001)
    below = places.astype(np.intp)
    values: Array = table.take(below) + (places - below) * np.diff(table).take(below)
    return values


def _quantiles(residuals: Array) -> Array:
    """At `_SCORES`. Beyond the furthest residuals they go on as a normal's would."""
    ordered, n = np.sort(residuals), len(residuals)
    places = np.clip(_SHARES * n - 0.5, 0, n - 1)
    below, edge = places.astype(np.intp), ndtri(1 - 0.5 / n)
    inside = ordered[below] + (places - below) * (
        ordered[np.minimum(below + 1, n - 1)] - ordered[below]
    )
    table: Array = inside + (_SCORES - _SCORES.clip(-edge, edge)) * ordered.std()
    return table
