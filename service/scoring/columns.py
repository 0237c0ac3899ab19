"""Scoring many patients at once, a column at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.arrays import Array, Index
from service.scoring.chances import most_informative, probability_best
from service.scoring.figures import LARGEST_FIGURE, ColumnFigures
from service.scoring.stage_scorer import Question, StageScorer

Scores = dict[str, NDArray[Any]]

# Bound the memory of the bootstrap's and the probabilities' draws, and of the quadratic forms.
_BLOCK_ROWS = 2048
_BLOCK_NUMBERS = 4_000_000


def score_columns(
    scorer: StageScorer,
    values: Mapping[str, Array],
    rows: int,
    allowed: list[int],
    question: Question | None = None,
    *,
    chances: bool = False,
) -> Scores:
    """The figures of `answer`, with arms as their numbers and patients along the last axis.

    NaN in `values` is an absent value. `blips` and `expected` have a row for each arm. `scored` is
    false where the result is absurdly large. `clear` is by the interval alone. `most_informative`
    is a place in `stage.variables`, or −1. Without a `question`, the spec's `min_benefit` holds.
    """
    question = (question or scorer.question())._replace(allowed=allowed)
    deciding, absent = scorer.deciding(question), np.full(rows, np.nan)
    given = {name: values.get(name, absent) for name in scorer.variables}
    gaps = {name: np.isnan(column) for name, column in given.items()}
    view = scorer.view(frozenset(n for n in given if n in deciding or not gaps[n].all()))
    patchy = {name: places for name, places in view.places.items() if gaps[name].any()}
    unknowns = [name for name in deciding if name in patchy]
    each = len(view.quadratic) * len(view.centres) + sum(map(len, patchy.values())) ** 2
    step = min(max(_BLOCK_NUMBERS // each, 1), _BLOCK_ROWS)

    blocks = []
    for part in (slice(start, start + step) for start in range(0, rows, step)):
        with np.errstate(all="ignore"):
            block = {name: given[name][part] for name in view.places}
            terms = np.array(view.terms(block, np.ones(len(absent[part]))))
            for name, places in patchy.items():
                terms[np.ix_(np.array(places), gaps[name][part])] = np.nan
            figures = ColumnFigures(view, terms, unknowns)
            blocks.append(_score(scorer, figures, question, unknowns, chances))
    scores = {key: np.concatenate([block[key] for block in blocks], axis=-1) for key in blocks[0]}
    if not scorer.stage.posterior:
        for name in scorer.stage.baseline_variables:
            scores["expected"][:, gaps[name]] = np.nan
    return scores


def _score(
    scorer: StageScorer,
    figures: ColumnFigures,
    question: Question,
    unknowns: list[str],
    chances: bool,
) -> Scores:
    (allowed, burdens, _), sign, view = question, scorer.sign, figures.view
    blips = np.array(figures.blips)
    expected = np.array([figures.means[arm] for arm in range(view.arms)])
    merits = sign * expected - np.array(burdens)[:, None] if burdens else sign * blips

    def ranked(arms: list[int]) -> Index:
        return np.array(arms)[np.argsort(-merits[arms], axis=0, kind="stable")]

    ranking = ranked(allowed)
    best, shown = ranking[0], ranked([arm for arm in allowed if arm] or [*range(1, view.arms)])[0]
    blip, se, low, high, own_half = figures.contrast(shown, 0)
    scores = {"recommended": best, "blip_arm": shown, "blip_se": se, "blips": blips}
    scores["expected"] = expected
    scores |= _with_ends("blip", blip, low, high)
    scores |= _with_ends("effect", *figures.effects(blip, low, high))
    if view.basis.draws is not None:
        ends = _bootstrap(figures, shown, np.zeros_like(shown))
        scores["blip_bootstrap_low"], scores["blip_bootstrap_high"] = ends
    if figures.posterior:
        scores |= {"blip_given_selection_low": blip - own_half}
        scores |= {"blip_given_selection_high": blip + own_half}
        estimate, *ends = figures.difference(shown, 0, own_half)
        scores |= _with_ends("benefit", sign * estimate, *np.sort(sign * np.array(ends), axis=0))
        if chances:
            by_arm = np.broadcast_arrays(blip, *probability_best(figures, sign, allowed, burdens))
            scores["probability_best"] = np.array(by_arm[1:])[best, np.arange(len(best))]
    scores["clear"] = scores["unclear_after_selection"] = np.zeros(len(best), dtype=bool)
    if len(allowed) > 1:
        scores |= _compare(figures, sign, best, ranking[1], burdens)
    scores["most_informative"] = np.full(len(best), -1)
    if unknowns:
        rival = ranking[1] if len(allowed) > 1 else np.where(best, 0, shown)
        at = most_informative(figures, unknowns, best, rival, in_outcome=bool(burdens))
        places = [list(scorer.reader.fields).index(name) for name in unknowns]
        scores["most_informative"] = np.array([*places, -1])[at]
    scores["scored"] = figures.size < LARGEST_FIGURE
    return scores


def _compare(
    figures: ColumnFigures, sign: int, best: Index, second: Index, burdens: list[float] | None
) -> Scores:
    margin, _, low, high, own_half = figures.contrast(best, second)
    scores = {"runner_up": second, "clear": (low > 0) | (high < 0)}
    scores |= _with_ends("margin", margin, low, high)
    burden = np.zeros(len(best))
    if burdens:
        burden = np.array(burdens)[best] - np.array(burdens)[second]
        estimate, *ends = figures.difference(best, second, own_half)
        net = np.sort(sign * np.array(ends), axis=0) - burden
        scores |= _with_ends("net_benefit", sign * estimate - burden, *net) | {"clear": net[0] > 0}
    if figures.view.basis.draws is not None:
        doubtful = (sign * _bootstrap(figures, best, second)).min(axis=0) <= 0
        scores["unclear_after_selection"] = scores["clear"] & (burden >= 0) & doubtful
    return scores


def _with_ends(name: str, estimate: Array, low: Array, high: Array) -> Scores:
    return {name: estimate, f"{name}_low": low, f"{name}_high": high}


def _bootstrap(figures: ColumnFigures, a: Index, b: Index) -> Any:
    ends, pairs = np.empty((2, len(a))), a * figures.view.arms + b
    for pair in np.unique(pairs).tolist():
        among, (first, second) = pairs == pair, divmod(pair, figures.view.arms)
        ends[:, among] = figures.bootstrap_interval(first, second, among)
    return ends
