"""Scoring a file of patients, and answering with CSV."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from service.arrays import Index
from service.labels import Scalar
from service.limits import DEFAULT_LIMITS, Limits
from service.scoring import Scorer
from service.scoring.batch.csv_writer import as_written, write_csv
from service.scoring.batch.patient_columns import one_row_each, read_variable
from service.scoring.columns import Scores
from service.scoring.fields import Fault, field_for
from service.scoring.patients import too_extreme
from service.scoring.stage_scorer import Question, StageScorer
from service.spec import ReadOptions
from service.spec.benefit import MinBenefit
from service.spec.harms import HarmWeights
from service.tables.cells import Floats, Mask
from service.tables.content import Request
from service.tables.reading import NO_OPTIONS, read_file
from service.tables.source import Source
from service.tables.table import Table

_BLIP = ["blip", "blip_se", "blip_low", "blip_high", "blip_bootstrap_low", "blip_bootstrap_high"]
_EFFECT = ["effect", "effect_low", "effect_high"]
_MARGIN = ["margin", "margin_low", "margin_high"]
_BENEFIT = [
    *("blip_given_selection_low", "blip_given_selection_high", "probability_best"),
    *("benefit", "benefit_low", "benefit_high"),
    *("net_benefit", "net_benefit_low", "net_benefit_high"),
]


@dataclass(frozen=True)
class ScoredFile:
    csv: bytes
    recommended: list[str | None]
    """Each patient's arm, in order; None for a row with an error."""


def score_file(
    scorer: Scorer,
    source: Source,
    options: ReadOptions = NO_OPTIONS,
    *,
    stage: int | None = None,
    allowed_arms: Sequence[Scalar] | None = None,
    min_benefit: MinBenefit | None = None,
    allow_missing: bool = False,
    harm_weights: HarmWeights | None = None,
    study: Scalar | None = None,
    limits: Limits = DEFAULT_LIMITS,
    batch_id: str | None = None,
) -> ScoredFile:
    """The file's own columns, and after them each row's recommendation or its error.

    With a `batch_id`, the recommendation in row n gets the id `{batch_id}-{n}`.
    """
    decision = scorer.decision(stage, study)
    question = decision.question(allowed_arms, min_benefit, allow_missing, harm_weights)
    wanted = _required(decision, question) or list(decision.reader.fields)
    table = read_file(
        source, Request(options, limits, wanted, batch=True, inherited=[scorer.model.spec])
    )
    table = one_row_each(table, decision.reader.fields, scorer.model.spec.outcome)
    added = score_table(decision, table, question)
    if batch_id:
        failed = added["error"].is_valid().to_numpy(zero_copy_only=False)
        numbers = pa.array(np.arange(1, table.n_rows + 1), mask=failed).cast(pa.string())
        added["recommendation_id"] = pc.binary_join_element_wise(batch_id, numbers, "-")
    own = [as_written(table.content.cells(i)) for i in range(len(table.content.headers))]
    headers = [*table.content.headers, *(_unused(name, table) for name in added)]
    arms = added["recommended"].to_numpy(zero_copy_only=False).tolist()  # quicker than `to_pylist`
    return ScoredFile(write_csv(headers, [*own, *added.values()]), arms)


def score_table(decision: StageScorer, table: Table, question: Question) -> dict[str, pa.Array]:
    """Each row's recommendation, warnings and error, as columns."""
    values, faults = _read_patients(table, decision, _required(decision, question))
    scores = decision.columns(values, table.n_rows, question._replace(chances=True))
    for row in np.flatnonzero(~scores.scored).tolist():
        if row not in faults:
            patient = {
                name: column[row] for name, column in values.items() if not np.isnan(column[row])
            }
            faults[row] = [too_extreme(decision.variables, patient)]
    failed = np.zeros(table.n_rows, dtype=bool)
    failed[list(faults)] = True

    flags = {
        f"{code} ({name})" if name else code: who for (code, name), who in scores.warnings.items()
    }
    flags |= {notice.code: np.ones(table.n_rows, dtype=bool) for notice in table.notices}
    added = _results(decision, scores, failed)
    parts = [pc.if_else(rows, f"{text}; ", "") for text, rows in flags.items()]
    warnings = pc.utf8_rtrim(pc.binary_join_element_wise(*parts, ""), "; ")
    added["warnings"] = pc.if_else(failed, None, warnings)
    added["error"] = _errors(faults, table.n_rows)
    return added


def _required(decision: StageScorer, question: Question) -> list[str]:
    return [] if question.allow_missing else decision.stage.tailoring_variables


def _read_patients(
    table: Table, decision: StageScorer, required: list[str]
) -> tuple[dict[str, Floats], dict[int, list[Fault]]]:
    values, faults, words = {}, defaultdict(list), decision.model.spec.words
    table.require_units(words, decision.reader.fields)
    for variable in decision.stage.variables:
        if variable.name not in required and variable.name not in table:
            continue
        field = field_for(variable, table.missing_codes(variable.name), words)
        values[field.name], bad = read_variable(table, field)
        if variable.name in required:
            gaps = np.flatnonzero(np.isnan(values[field.name])).tolist()
            bad = dict.fromkeys(gaps, field.absent()) | bad
        for row, fault in bad.items():
            faults[row].append(fault)
    return values, faults


def _results(decision: StageScorer, scores: Scores, failed: Mask) -> dict[str, pa.Array]:
    stage, measure = decision.stage, decision.model.measure

    def by_arm(arms: Index, values: Sequence[object]) -> pa.Array:
        return pa.array(values).take(pa.array(arms, mask=failed))

    def figures(keys: list[str]) -> dict[str, pa.Array]:
        return {k: pa.array(scores.figures[k], mask=failed) for k in keys if k in scores.figures}

    results = {"recommended": by_arm(scores.recommended, stage.arms)}
    results["clear"] = pa.array(scores.clear, mask=failed)
    if stage.doses:
        doses = [stage.doses[arm] for arm in stage.arms]
        results["dose_low"] = by_arm(scores.recommended, [dose.range[0] for dose in doses])
        results["dose_high"] = by_arm(scores.recommended, [dose.range[1] for dose in doses])
        results["dose_median"] = by_arm(scores.recommended, [dose.median for dose in doses])
    results["blip_arm"] = by_arm(scores.blip_arm, stage.arms)
    results |= figures(_BLIP + _EFFECT)
    results["effect_measure"] = by_arm(scores.blip_arm, [measure] * len(stage.arms))
    # With two arms the margin is the blip over again.
    if len(stage.arms) > 2 and "margin" in scores.figures:
        results |= {"runner_up": by_arm(scores.runner_up, stage.arms), **figures(_MARGIN)}
    results |= figures(_BENEFIT)
    for at, harm in enumerate(decision.harms):
        for end in ("", "_low", "_high"):
            own = scores.figures[f"harm {at}{end}"]
            results[f"harm_{harm.name}{end}"] = pa.array(own, mask=failed)
    if stage.levels and scores.levels is not None:
        for arm, chances in zip(stage.arms, scores.levels, strict=True):
            for level, chance in zip(stage.levels.labels, chances, strict=True):
                results[f"P({level} | {arm})"] = pa.array(chance, mask=failed)
    return results


def _errors(faults: dict[int, list[Fault]], rows: int) -> pa.Array:
    errors: list[str | None] = [None] * rows
    for row, found in faults.items():
        errors[row] = f"{found[0].code}: " + " ".join(fault.message for fault in found)
    return pa.array(errors, pa.string())


def _unused(name: str, table: Table) -> str:
    while name in table:
        name = f"pdr_{name}"
    return name
