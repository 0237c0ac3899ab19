"""Chained equations that agree with the outcome's model.

Each gap in turn is drawn from
p(x | other covariates) · p(arm | covariates) · p(outcome | covariates, arm).
With stages, the arm is the last one, and the earlier arms count as covariates.
"""

from itertools import pairwise

import numpy as np

from service import tuned
from service.arrays import Array, Index, Mask
from service.estimation.harms.rare import is_rare
from service.estimation.imputation.covariates import Covariate, Heaped, Levels, Number, choose
from service.estimation.imputation.outcomes import Outcome, arm_models, outcome_models
from service.estimation.imputation.regression import Cells, Chance
from service.labels import label_key
from service.tables.columns import Column, NumberColumn
from service.trial.trial import Trial

Draws = dict[str, tuple[Index, Array]]
"""For each column with gaps: their rows in the table, and values or codes as versions by gaps."""


def draw_gaps(trial: Trial, columns: list[tuple[Column, Mask]], count: int) -> Draws:
    """From the trial's sample alone. With each column come the rows that need a value of it."""
    rows, cells, cluster = _arranged(trial, [column for column, _ in columns])
    chance = Chance(np.random.default_rng(trial.spec.seed), cluster)
    weight = trial.given_weight[rows] / trial.given_weight[rows].mean()
    room = len(rows) >= tuned.ROWS_PER_IMPUTED_CURVE * cells.parts.shape[1]
    named = {c.name: _covariate(trial, c, rows, needed[rows], room) for c, needed in columns}
    arms = cells.parts[cells.of_patient].T
    ends = np.cumsum([len(arms), *(covariate.width for covariate in named.values())]).tolist()
    spans = {c: slice(*pair) for c, pair in zip(named.values(), pairwise(ends), strict=True)}
    x = np.empty((ends[-1], len(rows)))
    x[: len(arms)] = arms
    for covariate, span in spans.items():
        x[span] = covariate.terms(covariate.state) * covariate.present
    gappy = sorted((c for c in spans if len(c.gaps) and c.width), key=lambda c: len(c.gaps))
    spans = {covariate: spans[covariate] for covariate in gappy}
    # A handful of events cannot fit a model of their own, and says next to nothing of a gap.
    telling = [trial, *(harm for harm in trial.of_harms if not is_rare(harm))]
    every = np.ones(len(x), dtype=bool)
    outcomes = [m for own in telling for m in outcome_models(own, rows, weight, cells, every)]
    *earlier, last = (decision.arms.given[rows] for decision in trial.decisions)
    before = np.ones(len(x), dtype=bool)
    before[len(arms) - len(np.unique(last)) + 1 : len(arms)] = False
    _start(x, spans, outcomes, len(arms), weight, chance)
    histories = Cells.of(np.array([np.zeros_like(last), *earlier]))
    outcomes += arm_models(last, weight, before)
    for covariate, span in spans.items():
        others = before.copy()
        others[span] = False
        covariate.prepare(others, histories, weight)
        for outcome in outcomes:
            outcome.spare(span)

    # The more is missing, the more each sweep repeats the last.
    share = max((len(c.gaps) / c.present.sum() for c in gappy), default=0)
    apart = min(round(1 / (1 - share)), tuned.MOST_SWEEPS_APART)
    kept = {name: c for name, c in named.items() if len(c.gaps)}
    drawn = {name: np.empty((count, len(c.gaps))) for name, c in kept.items()}
    for version in range(count):
        for _ in range(apart * (tuned.SWEEPS_BETWEEN if version else tuned.FIRST_SWEEPS)):
            _sweep(x, spans, outcomes, chance)
        for name, covariate in kept.items():
            drawn[name][version] = covariate.drawn()
    # The last has gone furthest from the start, and is the one that is fitted in full.
    return {name: (rows[c.gaps], drawn[name][::-1]) for name, c in kept.items()}


def recorded(column: Column, rows: Index) -> Array:
    """Values or codes, and NaN in the gaps, whatever has been drawn for them."""
    values = column.values if isinstance(column, NumberColumn) else column.codes
    return np.where(column.missing[rows], np.nan, values[rows])


def _arranged(trial: Trial, columns: list[Column]) -> tuple[Index, Cells, Index]:
    """The rows by their arms and then by their values, so that the file's order changes no draw.

    Also the cells, and each patient's cluster, numbered in that order.
    """
    rows, cluster = trial.sample.rows, trial.sample.cluster
    outcomes = trial.incomplete.records if trial.incomplete else [trial.y, trial.exposure]
    key, mixer = np.zeros(len(rows)), np.random.default_rng(0)
    for values in [
        *(v[rows] for v in (*outcomes, trial.given_weight)),
        *(recorded(c, rows) for c in columns),
    ]:
        if len(known := values[np.isfinite(values)]):
            values = (values - known.min()) / (np.ptp(known) or 1)
        key += mixer.random() * np.where(np.isfinite(values), values, -mixer.random())
    given = np.array([decision.arms.given[rows] for decision in trial.decisions])
    mates = [] if cluster is None else [np.bincount(cluster, key + given[0])[cluster].round(8)]
    order = np.lexsort((*mates, key, *given[::-1]))
    cells = Cells.of(given[:, order])
    if cluster is None:
        return rows[order], cells, np.arange(len(rows))
    return rows[order], cells, np.unique(cluster[order], return_index=True)[1][cluster[order]]


def _covariate(trial: Trial, column: Column, rows: Index, needed: Mask, room: bool) -> Covariate:
    """A number may bend if it has gaps or the spec expects curves, and there is `room`."""
    values, spec = recorded(column, rows), trial.spec
    known, gappy = values[~np.isnan(values)], bool(np.isnan(values[needed]).any())
    if not isinstance(column, NumberColumn) or not len(known) or not known.std():
        return Levels(values, needed)
    if gappy and len(np.unique(known)) <= tuned.MOST_VALUES_AS_LEVELS:
        return Levels(values, needed)
    asked = label_key(column.name) in map(label_key, spec.splines)
    heaped = gappy and np.mean(known == known.min()) >= tuned.HEAP_SHARE
    kind = Heaped if heaped and (known > known.min()).sum() >= tuned.FEWEST_DONORS else Number
    return kind(values, needed, curved=asked or (room and (gappy or spec.nuisance == "learned")))


def _start(
    x: Array,
    spans: dict[Covariate, slice],
    outcomes: list[Outcome],
    arms: int,
    weight: Array,
    chance: Chance,
) -> None:
    """Each column starts from those before it, so that columns missing together agree."""
    clues = np.array([clue for outcome in outcomes for clue in outcome.clues])
    clues = (clues - clues.mean(axis=1)[:, None]) / (clues.std(axis=1)[:, None] + 1e-9)
    clues = np.vstack([clues * arm for arm in x[:arms]])
    ready = np.ones(len(x), dtype=bool)
    for span in spans.values():
        ready[span] = False
    for covariate, span in spans.items():
        covariate.start(x[ready], clues, weight, chance)
        x[span, covariate.gaps] = covariate.terms(covariate.state[covariate.gaps])
        ready[span] = True


def _sweep(
    x: Array, spans: dict[Covariate, slice], outcomes: list[Outcome], chance: Chance
) -> None:
    for outcome in outcomes:
        outcome.redraw(x, chance)
    for covariate, span in spans.items():
        gaps, each = covariate.gaps, np.arange(len(covariate.gaps))
        slopes = [o.slopes[:, span].T[:, o.cells.of_patient[gaps]] for o in outcomes]
        rests = [
            o.eta[gaps] - (s * x[span, gaps]).sum(axis=0)
            for o, s in zip(outcomes, slopes, strict=True)
        ]
        models = list(zip(outcomes, slopes, rests, strict=True))
        for states, prior in covariate.candidates(x, chance):
            log_weight = np.zeros(states.shape) + prior
            for outcome, own, rest in models:
                eta = rest + covariate.effect(states, own)
                log_weight += outcome.known[gaps] * outcome.log_likelihood(eta, gaps)
            chosen = choose(np.exp(log_weight - log_weight.max(axis=0)), chance)
            covariate.state[gaps] = states[chosen, each]
        x[span, gaps] = terms = covariate.terms(covariate.state[gaps])
        for outcome, own, rest in models:
            outcome.eta[gaps] = rest + (own * terms).sum(axis=0)
