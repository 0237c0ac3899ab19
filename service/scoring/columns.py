"""Scoring many patients at once, a column at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.scoring.arithmetic import LARGEST_BLIP, LARGEST_EXPONENT
from service.scoring.stage_scorer import StageScorer

Floats = NDArray[np.float64]
Scores = dict[str, NDArray[Any]]

# Bounds the memory of the terms and of the bootstrap draws.
_BLOCK_ROWS = 8192


def score_columns(
    decision: StageScorer, values: Mapping[str, Floats], rows: int, allowed: list[int]
) -> Scores:
    """The figures of `StageScorer.answer`, with arms as their numbers.

    `values` has every tailoring variable. `scored` is false where the result is absurdly large.
    """
    blocks = []
    for start in range(0, rows, _BLOCK_ROWS):
        block = {name: column[start : start + _BLOCK_ROWS] for name, column in values.items()}
        with np.errstate(all="ignore"):
            blocks.append(_score(decision, block, np.ones(min(_BLOCK_ROWS, rows - start)), allowed))
    return {key: np.concatenate([block[key] for block in blocks]) for key in blocks[0]}


def _score(
    decision: StageScorer, values: dict[str, Floats], one: Floats, allowed: list[int]
) -> Scores:
    arithmetic, critical = decision.arithmetic, decision.stage.critical_value
    terms = arithmetic.blip_terms.of(values, one)
    centred = arithmetic.centred(terms)
    blips = np.array(arithmetic.blips(terms))
    rows = np.arange(len(one))

    def ranked(arms: list[int]) -> NDArray[np.intp]:
        return np.array(arms)[np.argsort(decision.sign * blips[arms], axis=0, kind="stable")]

    def contrast(a: NDArray[np.intp], b: NDArray[np.intp]) -> tuple[Floats, Floats, Floats]:
        """Each row's γ_a − γ_b, its standard error, and the ends of its bootstrap interval."""
        se, ends = np.empty(len(one)), np.full((2, len(one)), np.nan)
        pairs = a * len(blips) + b
        for pair in np.unique(pairs).tolist():
            among = pairs == pair
            part, arms = [term[among] for term in centred], divmod(pair, len(blips))
            se[among] = arithmetic.standard_error(part, *arms)
            if arithmetic.bootstrapped:
                ends[:, among] = arithmetic.bootstrap_interval(part, *arms)
        return blips[a, rows] - blips[b, rows], se, ends

    ranking = ranked(allowed)
    shown = ranked([arm for arm in allowed if arm] or list(range(1, len(blips))))[0]
    blip, se, ends = contrast(shown, np.zeros_like(shown))
    scores = {"recommended": ranking[0], "blip_arm": shown, "blip": blip, "blip_se": se}
    for suffix, value in (
        ("", blip),
        ("_low", blip - critical * se),
        ("_high", blip + critical * se),
    ):
        scores[f"blip{suffix}"], scores[f"effect{suffix}"] = value, _effect(decision, value)
    if arithmetic.bootstrapped:
        scores["blip_bootstrap_low"], scores["blip_bootstrap_high"] = ends
    scores["clear"] = scores["unclear_after_selection"] = np.zeros(len(one), dtype=bool)
    if len(allowed) > 1:
        margin, margin_se, ends = contrast(ranking[0], ranking[1])
        half = critical * margin_se
        clear = np.abs(margin) > half
        scores |= {"runner_up": ranking[1], "margin": margin, "clear": clear}
        scores |= {"margin_low": margin - half, "margin_high": margin + half}
        scores["unclear_after_selection"] = clear & ((decision.sign * ends).max(axis=0) >= 0)
    scores["scored"] = np.abs(blips).sum(axis=0) + critical * se < LARGEST_BLIP
    return scores


def _effect(decision: StageScorer, blip: Floats) -> Floats:
    return blip if decision.link == "identity" else np.exp(np.minimum(blip, LARGEST_EXPONENT))
