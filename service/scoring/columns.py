"""The figures of `answer` for many patients at once, a column at a time."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from service.arrays import Array, Index, Mask
from service.rule.decide import Choice, Estimated, Flag, signed, verdict
from service.scoring import cautions
from service.scoring.chances import most_informative, probability_best
from service.scoring.conditional import ConditionalModel
from service.scoring.gaps import fill_gaps
from service.scoring.harms import harm_done
from service.scoring.intervals import Contrasts
from service.scoring.levels import agreeing, first_guess

if TYPE_CHECKING:
    from service.scoring.stage_scorer import Question, StageScorer

# Enough to spread NumPy's overhead, and few enough to stay in cache.
_BLOCK_ROWS = 8192
# Bound the memory of the bootstrap's and the probabilities' draws, and of the quadratic forms.
_DRAWN_ROWS = 2048
_BLOCK_NUMBERS = 4_000_000

Warnings = dict[tuple[str, str | None], Mask]
"""Who gets each warning, by its code and the variable that it is about."""


class Scores(NamedTuple):
    """Patients are along the last axis, and arms are given by their numbers."""

    scored: Mask
    """False where the result is absurdly large."""
    recommended: Index
    runner_up: Index
    """−1 if only one arm is allowed."""
    blip_arm: Index
    clear: Mask
    blips: Array
    expected: Array
    """This and `blips` have a row for each arm."""
    figures: dict[str, Array]
    """By the names that a scored file gives them. A harm's go by its place, as `harm 0_low`."""
    warnings: Warnings
    harms: Array
    """Each harm's `expected`."""
    levels: Array | None = None
    """Arms by levels, for an ordinal outcome if the question asks for `chances`."""


def score_columns(
    scorer: "StageScorer", values: Mapping[str, Array], rows: int, question: "Question"
) -> Scores:
    deciding, absent = scorer.deciding(question), np.full(rows, np.nan)
    columns = {name: values.get(name, absent) for name in scorer.variables}
    if scorer.walk:
        columns = scorer.walk.completed(columns, rows)
    gaps = {name: np.isnan(column) for name, column in columns.items()}
    have = frozenset(n for n in columns if n in deciding or not gaps[n].all())
    models = [scorer.given(have), *(harm.given(have) for harm in scorer.harms)]
    patchy = [name for name in models[0].places if gaps[name].any()]
    unknowns = [name for name in deciding if name in patchy]
    each = sum(
        m.quadratic[..., 0].size + sum(len(m.places[n]) for n in patchy) ** 2 for m in models
    )
    draws = len(question.allowed) > 2 or question.utility.weighs_burdens or scorer.stage.bootstrap
    step = min(max(_BLOCK_NUMBERS // each, 1), _DRAWN_ROWS if draws else _BLOCK_ROWS)

    scored, clear = np.zeros((2, rows), dtype=bool)
    best, second, shown = np.zeros((3, rows), dtype=np.intp)
    blips, expected = np.empty((2, len(scorer.stage.arms), rows))
    warnings = _warnings(scorer, values, rows, unknowns, single_arm=len(question.allowed) == 1)
    harms = np.empty((len(scorer.harms), *blips.shape))
    scores = Scores(scored, best, second, shown, clear, blips, expected, {}, warnings, harms)
    if graded := scorer.stage.levels if question.chances else None:
        scores = scores._replace(levels=np.empty((len(blips), len(graded.labels), rows)))
    for part in (slice(start, start + step) for start in range(0, rows, step)):
        with np.errstate(all="ignore"):
            own, size = {name: columns[name][part] for name in have}, len(best[part])
            blocks = [_Block(given, own, size, patchy, unknowns) for given in models]
            blips[:, part] = blocks[0].blips
            for table, block in zip([expected, *harms], blocks, strict=True):
                table[:, part] = block.expected
            if graded and scores.levels is not None:
                guess = first_guess(models[0], blocks[0].with_gaps)
                scores.levels[..., part] = agreeing(
                    graded, guess, blips[:, part], expected[:, part]
                )
            order = question.utility.rank(blips[:, part], expected[:, part], list(harms[..., part]))
            for choice, members in _alike(order, question.allowed):
                found = [block.contrasts(members) for block in blocks]
                revealed = {n: [b.revealed[n][..., members] for b in blocks] for n in unknowns}
                _put(scores, part.start + members, found, choice, question, revealed)
    return scores


class _Block:
    """One outcome, for some patients."""

    def __init__(
        self,
        given: ConditionalModel,
        columns: Mapping[str, Array],
        size: int,
        patchy: list[str],
        unknowns: list[str],
    ) -> None:
        self._given, self._z = given, (z := given.centred(columns, np.ones(size)))
        z[np.isnan(z)] = np.inf  # from overflow; a gap is marked below
        for name in patchy:
            z[np.ix_(np.array(given.places[name]), np.isnan(columns[name]))] = np.nan
        self.with_gaps = z.copy() if patchy else z
        self._variances, self.revealed = _fill(given, z, unknowns)
        self.blips, levels, *_ = given.lines(z, self._variances)
        self.expected = given.arrays.mean(levels)

    def contrasts(self, members: Index) -> Contrasts[Array]:
        return self._given.for_many(self._z[:, members], self._variances[:, members])


def _fill(given: ConditionalModel, z: Array, unknowns: list[str]) -> tuple[Array, dict[str, Array]]:
    """Fill the gaps in z. Gives what they leave unknown, and what each unknown would reveal."""
    arms, n = len(given.blips), z.shape[1]
    variances = np.repeat(given.variances, n, axis=1)
    revealed = {name: np.full((arms, arms, n), np.nan) for name in unknowns}
    for members, gaps in fill_gaps(z, given.precision):
        variances[:, members] += gaps.variances(given.predictors)
        for name, table in revealed.items():
            table[..., members] = gaps.revealed(given.places[name], given.predictors[:arms])
    return variances, revealed


def _alike(order: Index, allowed: list[int]) -> Iterator[tuple[Choice, Index]]:
    """The patients whose arms are ranked alike as far as the `Choice` goes."""
    # The first two allowed arms decide it, or else the first of all that is not the control.
    among = allowed if len(allowed) > 1 else range(1, len(order))
    leaders = order.T[np.isin(order.T, among)].reshape(-1, len(among))[:, :2]
    kinds = leaders[:, 0] * len(order) + leaders[:, -1]
    for kind in np.flatnonzero(np.bincount(kinds)):
        members = np.flatnonzero(kinds == kind)
        yield Choice.of(order[:, members[0]].tolist(), allowed), members


def _put(
    scores: Scores,
    rows: Index,
    outcomes: list[Contrasts[Array]],
    choice: Choice,
    question: "Question",
    revealed: dict[str, list[Array]],
) -> None:
    found, *harms = outcomes
    (best, second, shown), utility, lead = choice, question.utility, None
    blip, half = found.blip(shown, 0), found.own_half_width(shown, 0)
    figures = _named("blip", blip) | _named("effect", found.effect(blip))
    figures |= _named("benefit", signed(found.difference(shown, 0), utility.sign))
    figures["blip_se"] = found.error(shown, 0)
    figures["blip_given_selection_low"] = blip.estimate - half
    figures["blip_given_selection_high"] = blip.estimate + half
    if resampled := found.bootstrap(shown, 0):
        figures["blip_bootstrap_low"], figures["blip_bootstrap_high"] = resampled[1:]
    for at, harm in enumerate(harms):
        figures |= _named(f"harm {at}", harm_done(harm, utility.harm_signs[at], shown))
    if second is not None:
        lead = utility.lead(found, best, second, harms)
        figures |= _named("margin", found.blip(best, second))
        figures |= _named("net_benefit", lead.gain) if utility.weighs_burdens else {}
        code = cautions.UNCLEAR_AFTER_SELECTION["code"]
        scores.warnings[code, None][rows] = lead.unclear_after_selection
    if question.chances:
        chances = probability_best(
            found, utility, question.allowed, harms, lead and (best, lead.gain)
        )
        figures["probability_best"] = chances[best]
    if revealed:
        tables = list(zip(*revealed.values(), strict=True))
        place = most_informative(outcomes, utility, tables, choice)
        for at, name in enumerate(revealed):
            scores.warnings["unknown_value", name][rows] = place == at
    warned: Iterator[tuple[str, Flag]] = ((c, who[rows]) for (c, _), who in scores.warnings.items())
    scores.clear[rows] = verdict(lead, warned)[0]
    scores.scored[rows] = np.array([outcome.scored for outcome in outcomes]).all(axis=0)
    scores.recommended[rows], scores.blip_arm[rows] = best, shown
    scores.runner_up[rows] = -1 if second is None else second
    for name, figure in figures.items():
        scores.figures.setdefault(name, np.empty(len(scores.clear)))[rows] = figure


def _named(name: str, figure: Estimated[Array]) -> dict[str, Array]:
    return {name: figure.estimate, f"{name}_low": figure.low, f"{name}_high": figure.high}


def _warnings(
    scorer: "StageScorer",
    values: Mapping[str, Array],
    rows: int,
    unknowns: list[str],
    *,
    single_arm: bool,
) -> Warnings:
    """All that a row can get. Those that depend on its figures are not yet set."""
    found: Warnings = {}
    for name, (low, high, caution) in scorer.reader.ranges.items():
        if name in values:
            found[caution["code"], name] = (values[name] < low) | (values[name] > high)
    for name, by_value in scorer.reader.doubtful.items():
        for value, brought in by_value.items() if name in values else ():
            for key in ((caution["code"], name) for caution in brought):
                found[key] = found.get(key, False) | (values[name] == value)
    found |= {("unknown_value", name): np.zeros(rows, dtype=bool) for name in unknowns}
    found[cautions.UNCLEAR_AFTER_SELECTION["code"], None] = np.zeros(rows, dtype=bool)
    always = [*([cautions.SINGLE_ARM] if single_arm else []), *scorer.cautions]
    return found | {(caution["code"], None): np.ones(rows, dtype=bool) for caution in always}
