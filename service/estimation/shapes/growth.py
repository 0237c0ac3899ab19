"""Grow the baseline and the blips together, on the estimating equation made linear.

This is stepwise selection in the manner of Friedman's MARS (1991). A part is the baseline, or one
arm's blip. A shape joins a part when its χ² passes a price that its prior chance sets.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from service import arrays, tuned
from service.arrays import Array, Index, Mask, square
from service.estimation.design.arm_matrix import ArmMatrix
from service.estimation.shapes.screen import Screen
from service.estimation.solvers.linear import solve_positive
from service.rule.terms import Term

Entry = tuple[int, Term]
"""A part, of which 0 is the baseline, and a shape in it."""

# Columns to fit exactly in one round, over all parts.
_SHORTLIST = 320


def inherited(log_prior: Array, chi_square: Array, found: int) -> Array:
    """A shape's prior chance in the blip, given its χ² in a baseline that has `found` shapes.

    An effect in one arm moves the arms' mean too, so the baseline tells where to look. With h the
    share of effects that do so and B the baseline's Bayes factor, the chance p becomes
    p (1 − h + h B) / (1 + (1 + found) p B).
    """
    factor, share = (chi_square - tuned.SHAPE_PRICE) / 2, tuned.HEREDITY
    alone = np.logaddexp(0, math.log1p(found) + log_prior + factor)
    chance: Array = log_prior + np.logaddexp(math.log1p(-share), math.log(share) + factor) - alone
    return chance


def unshrunk(residual: Array, fitted: float) -> Array:
    """As large as the noise, after this many coefficients. Or each shape would invite the next."""
    return residual * math.sqrt(len(residual) / max(len(residual) - fitted, 1))


def _blip_forms(held: list[Entry]) -> set[tuple[Term, ...]]:
    """The blips' shapes, wherever they are cut."""
    return {tuple(replace(f, cut=None) for f in term.factors) for part, term in held if part}


@dataclass(frozen=True)
class WorkingModel:
    """Weighted least squares of `response`, whose solution is a Newton step of the equation."""

    matrix: ArmMatrix
    weight: Array
    response: Array
    cluster: Index | None
    precision: tuple[Array, Array]
    """The prior's, for the lines of the baseline and of a blip."""

    @cached_property
    def coding(self) -> Array:
        """Parts by arms. The baseline is the arms' mean, which the weights make orthogonal.

        Of three or more arms each has a part, so that none is special for being the control.
        """
        arms = self.matrix.n_arms
        return np.vstack([np.ones(arms), (np.eye(arms) - 1 / arms)[arms == 2 :]])

    def gram(self, x: Array) -> Array:
        """Of these columns in every part, part after part, with the response last."""
        x, root = np.vstack([x, self.response]), np.sqrt(self.weight)
        by_arm = [arrays.gram(x, root, rows) for rows in self.matrix.groups]
        both = np.einsum("ua,va,aij->uivj", self.coding, self.coding, by_arm, optimize=True)
        return np.asarray(both.reshape(len(self.coding) * len(x), -1))


@dataclass
class Growth:
    model: WorkingModel
    screens: tuple[Screen, Screen]
    """Of the baseline, and of the blips."""
    strength: dict[str, float]
    """How much each variable's line matters."""
    residual: Array
    """Times the weight, and `unshrunk`."""
    held: list[Entry] = field(default_factory=list)
    rivals: dict[Term, dict[Term, float]] = field(default_factory=dict)
    """For each shape of a blip: the log odds of each shape that could stand in its place."""
    log_prior: dict[Term, float] = field(default_factory=dict)
    """Of each shape that was last tried, in the blip."""

    @property
    def dispersion(self) -> float:
        return float(self.residual @ self.residual / self.model.weight.sum()) + 1e-300

    @property
    def is_exact(self) -> bool:
        """Whether so little is left to explain that any further shape would fit rounding."""
        weight, response = self.model.weight, self.model.response
        spread = weight * (response - np.average(response, weights=weight))
        return bool(self.residual @ self.residual < 1e-5 * (spread @ spread))

    @cached_property
    def pairs(self) -> list[Index]:
        return [screen.likeliest(self.strength) for screen in self.screens]

    def run(self) -> None:
        for _ in range(tuned.GROWTH_ROUNDS):
            before = self.held
            self._select(self._candidates())
            # A round that only moves cut-points gives the next no new shape to build on.
            alike = len(self.held) <= len(before) and len(set(self.held) - set(before)) <= 2
            if self.is_exact or (alike and _blip_forms(self.held) <= _blip_forms(before)):
                break

    def of_part(self, part: int) -> Array:
        """The residuals whose sum with a shape is its score in this part."""
        return np.asarray(self.residual * self.model.coding[part, self.model.matrix.arm])

    def _candidates(self) -> list[Term]:
        terms, parts = [term for _, term in self.held], len(self.model.coding)
        in_blip = {term for part, term in self.held if part}
        for part in range(parts):
            screen, residual = self.screens[part > 0], self.of_part(part)
            if not screen.factors:
                continue
            held = [t for _, t in self.held if screen.has(t) and not t.score]
            terms += screen.shortlist(
                residual, held, self.pairs[part > 0], max(_SHORTLIST // parts**2, 8)
            )
            for term in (
                t
                for own, t in self.held
                if own == part and t in held and (part or t not in in_blip)
            ):
                terms += screen.variants(term, residual, self.model.weight, 4 if part else 2)
        return list(dict.fromkeys(terms))

    def _select(self, terms: list[Term]) -> None:
        model, matrix, parts = self.model, self.model.matrix, len(self.model.coding)
        shapes = np.array([self.screens[0].value(term) for term in terms], float).reshape(
            -1, matrix.n
        )
        shapes -= (shapes @ model.weight / model.weight.sum())[:, None]
        shapes /= np.sqrt(shapes**2 @ model.weight / model.weight.sum())[:, None] + 1e-300
        x, lines = np.vstack([matrix.x, shapes]), len(matrix.x)
        gram, width = model.gram(x), len(x) + 1
        starts = width * np.arange(parts)[:, None]
        linear = np.concatenate([np.arange(lines), (starts[1:] + matrix.blip).ravel()])
        rest = np.append(starts + np.arange(lines, len(x)), len(x))

        # Take the lines out, so that what follows is about the shapes alone.
        precision = np.concatenate([model.precision[0], *[model.precision[1]] * (parts - 1)])
        ridge = precision * self.dispersion + 1e-9 * gram[0, 0]
        across = gram[np.ix_(linear, rest)]
        inverse = solve_positive(square(gram, linear) + np.diag(ridge), np.eye(len(linear)))
        slopes = inverse @ across
        left = square(gram, rest) - across.T @ slopes
        information, score = (
            left[:-1, :-1] + 1e-5 * gram[0, 0] * np.eye(len(left) - 1),
            left[-1, :-1],
        )

        entries = [(part, term) for part in range(parts) for term in terms]
        priors = np.array([list(map(screen.log_prior, terms)) for screen in self.screens])
        place = {entry: at for at, entry in enumerate(entries)}
        search = _Stepwise(
            information, score, self._dispersions(shapes), self._supported(shapes), priors
        )
        chosen = search.run([place[entry] for entry in self.held])
        self.held = [entries[at] for at in chosen]
        self.log_prior = dict(zip(terms, search.blip_prior(chosen).tolist(), strict=True))
        self.rivals = {
            entries[at][1]: {terms[other % len(terms)]: odds for other, odds in found.items()}
            for at, found in search.rivals(chosen).items()
        }

        theta = np.zeros(parts * width)
        theta[rest[chosen]] = own = np.linalg.solve(
            square(information, np.array(chosen, np.intp)), score[chosen]
        )
        theta[linear] = slopes[:, -1] - slopes[:, chosen] @ own
        by_arm = model.coding.T @ theta.reshape(parts, width)[:, :-1]
        fitted = len(linear) - ridge @ inverse.diagonal() + len(chosen)
        self.residual = unshrunk(model.weight * (model.response - matrix.own(by_arm @ x)), fitted)

    def _dispersions(self, shapes: Array) -> Array:
        """Each entry's own, so that a few wild outcomes or one cluster cannot bring it in."""
        model, squares, found = self.model, shapes**2, []
        for part, coding in enumerate(model.coding):
            residual = self.of_part(part)
            information = model.weight * coding[model.matrix.arm] ** 2
            variance = squares @ residual**2
            if model.cluster is not None:
                sums = np.array([np.bincount(model.cluster, row * residual) for row in shapes])
                variance = np.maximum(variance, (sums**2).sum(axis=1))
            overall = residual @ residual / information.sum()
            found.append(np.maximum(variance / (squares @ information + 1e-300), overall))
        return np.asarray(np.concatenate(found) + 1e-300)

    def _supported(self, shapes: Array) -> Mask:
        """Whether each entry rests on enough patients: for a blip, in every arm."""
        squares = shapes**2
        whole, *by_arm = (
            squares[:, rows].sum(axis=1) ** 2 / ((squares[:, rows] ** 2).sum(axis=1) + 1e-300)
            for rows in (slice(None), *self.model.matrix.groups)
        )
        carried = np.concatenate([whole, *[np.min(by_arm, axis=0)] * (len(self.model.coding) - 1)])
        return carried >= tuned.FEWEST_FOR_SHAPE


@dataclass(frozen=True)
class _Stepwise:
    """Entries are part after part, `count` to each. A blip's shape brings its baseline twin."""

    information: Array
    score: Array
    dispersion: Array
    supported: Mask
    log_prior: Array
    """Of each shape in the baseline, and in a blip."""

    @property
    def count(self) -> int:
        return len(self.log_prior.T)

    def run(self, chosen: list[int]) -> list[int]:
        seen: set[frozenset[int]] = set()
        while frozenset(chosen) not in seen and len(seen) < tuned.MOST_SHAPES:
            seen.add(frozenset(chosen))
            adding, dropping, swapping = self._moves(chosen)
            full = len({at % self.count for at in chosen}) >= tuned.MOST_SHAPES
            best = [-np.inf if full else adding.max(initial=-np.inf)]
            best += [dropping.max(initial=-np.inf), swapping.max(initial=-np.inf)]
            if max(best) < 1e-3:
                break
            out, new = None, None
            if best[1] > 0:
                out = int(dropping.argmax())
            elif best[0] > best[2]:
                new = int(adding.argmax())
            else:
                out, new = divmod(int(swapping.argmax()), swapping.shape[1])
            chosen = [at for place, at in enumerate(chosen) if place != out]
            chosen = list(dict.fromkeys(chosen + ([] if new is None else [new % self.count, new])))
        return chosen

    def rivals(self, chosen: list[int]) -> dict[int, dict[int, float]]:
        swapping = self._moves(chosen)[2] / 2
        return {
            at: {at: 0.0}
            | {int(o): float(row[o]) for o in np.flatnonzero(row > -6) if o >= self.count}
            for at, row in zip(chosen, swapping, strict=True)
            if at >= self.count
        }

    def blip_prior(self, chosen: list[int]) -> Array:
        adding, _, freed = self._statistics(np.array(chosen, dtype=np.intp))
        return self._blip_prior(chosen, adding, freed)

    def _blip_prior(self, chosen: list[int], adding: Array, freed: Array) -> Array:
        in_baseline = [place for place, at in enumerate(chosen) if at < self.count]
        twins = np.vstack([adding, freed[in_baseline]])[:, : self.count].max(axis=0)
        return inherited(self.log_prior[1], twins, len(in_baseline))

    def _statistics(self, held: Index) -> tuple[Array, Array, Array]:
        """The χ² of each entry; of each held one; and of each entry with each held one left out."""
        inverse, across = np.linalg.inv(square(self.information, held)), self.information[held]
        slopes, theta, variance = inverse @ across, inverse @ self.score[held], np.diag(inverse)
        score, left = (
            self.score - theta @ across,
            np.diag(self.information) - (slopes * across).sum(0),
        )
        floor = 1e-3 * np.diag(self.information)
        freed = (score + slopes * (theta / variance)[:, None]) ** 2
        freed /= np.maximum(left + slopes**2 / variance[:, None], floor)
        adding = score**2 / np.maximum(left, floor)
        return (
            adding / self.dispersion,
            theta**2 / variance / self.dispersion[held],
            freed / self.dispersion,
        )

    def _moves(self, chosen: list[int]) -> tuple[Array, Array, Array]:
        """The gain, net of price, of adding each entry, dropping each chosen one, or both."""
        held, count = np.array(chosen, dtype=np.intp), self.count
        adding, lost, freed = self._statistics(held)
        # Where many shapes have been found, one more is likelier.
        blip = self._blip_prior(chosen, adding, freed) + np.log1p(np.sum(held >= count))
        baseline = self.log_prior[0] + np.log1p(np.sum(held < count))
        odds = np.concatenate([baseline, np.tile(blip, len(adding) // count - 1)])
        price = np.where(self.supported, tuned.SHAPE_PRICE - 2 * odds, np.inf)
        own = np.where(np.isfinite(price[held]), price[held], 0)
        bound = np.isin(held, held[held >= count] % count)
        # A rival is no better for its patients' outcomes being steadier.
        steadier = np.minimum(self.dispersion / self.dispersion[held, None], 1)
        freed *= steadier
        lost_there = lost[:, None] * np.minimum(self.dispersion[held, None] / self.dispersion, 1)
        swapping, adding = freed - lost_there - price + own[:, None], adding - price
        adding[held], swapping[:, held], swapping[bound] = -np.inf, -np.inf, -np.inf
        return adding, np.where(bound, -np.inf, own - lost - 1), swapping
