"""A new cohort, read as a trial of the model's arms in the patients that the rule can score."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from service import tuned
from service.arrays import Mask
from service.errors import FitError, InputError
from service.evaluation.cohort_spec import (
    Rename,
    also_reading,
    check_groups,
    cohort_spec,
    for_opening,
    renamed,
    without_absent_options,
    without_covariates,
)
from service.evaluation.harms import weights_for, with_given_harms
from service.evaluation.labels import require_same_meanings, without_doubtful_labels
from service.evaluation.notices import count_unscored, listed_reasons
from service.evaluation.stored_rule import Answers, Gaps, all_gaps, ask, require_column, scorable
from service.evaluation.value import too_few
from service.labels import label_key
from service.limits import Limits
from service.model import Model, Notice
from service.model.evaluation import Unscored
from service.spec import Spec
from service.spec.base import Use
from service.spec.evaluation import EvaluationSpec
from service.tables import CategoryColumn, Column, NumberColumn, Table, read_trial
from service.tables.table import Kind
from service.trial.checks import check_data
from service.trial.harms import about_harm
from service.trial.prepare import prepare
from service.trial.reader import TableReader
from service.trial.rows import patient_rows
from service.trial.rows.keys import value_keys
from service.trial.trial import Trial
from service.wording import listed

# An evaluation says these as `unscored` and `covariates_imputed`. Every other warning is passed on.
_SAID_OTHERWISE = {"rows_dropped", "zero_weights", "values_imputed"}


@dataclass(frozen=True)
class Cohort:
    table: Table
    trial: Trial
    answers: list[list[Answers]]
    """For each model, each stage."""
    unscored: list[Unscored]
    notices: list[Notice]


@dataclass(frozen=True)
class _Reader(TableReader):
    """Gives the columns that are already read as the model reads them, and keeps the others."""

    columns: dict[str, Column] = field(default_factory=dict)

    def column(self, name: str, field: str, kind: Kind) -> Column:
        kept = self.columns.get(label_key(name))
        wanted = NumberColumn if kind == "number" else CategoryColumn
        if kept is None or not (kind == "auto" or isinstance(kept, wanted)):
            kept = self.columns[label_key(name)] = super().column(name, field, kind)
        return kept


def read_cohort(
    data: Any,
    models: Sequence[Model],
    given: EvaluationSpec,
    rename: Rename,
    by: Sequence[str],
    limits: Limits,
) -> Cohort:
    """The first model decides which patients are used."""
    own, *others = (renamed(model.spec, rename) for model in models)
    spec = with_given_harms(cohort_spec(own, others, given), models[0], given)
    check_groups(own, by)
    table = read_trial(data, for_opening(also_reading(spec, by), own), limits=limits)
    for option in ("entry", "origin"):
        if (start := getattr(spec, option)) and start not in table:
            detail = (
                f"The file has no column {start!r}. Give its own as `{option}` in the evaluation's "
                f"spec, or set `{option}` to null if these patients need none."
            )
            raise InputError.at(option, "column_not_found", detail)
    for name in (*spec.outcome_columns, *(stage.treatment for stage in spec.decisions)):
        require_column(table, name)
    for name in by:
        table.cells(name, field="by")
    spec, lacking = without_absent_options(spec, given, table.__contains__)
    wanted = [name for stage in spec.decisions for name in stage.covariates]
    spec = without_covariates(spec, [name for name in wanted if name not in table])
    table = patient_rows(table, also_reading(spec, by), limits)

    threshold = spec.min_benefit or 0.0 if "min_benefit" in given.model_fields_set else None
    answers = [ask(m, table, rename, threshold, weights_for(m, given)) for m in models]
    gaps = all_gaps(answers[0])
    usable = scorable(answers[0])
    _require_patients(answers[0], usable, gaps)
    reader = _Reader(table, columns=_ready(answers, rename, usable))
    coded = [v.name for m in models for s in m.decisions for v in s.variables if v.levels]
    spec = spec.model_copy(update={"categorical": [*spec.categorical, *map(rename, coded)]})
    held = [name for stage in spec.decisions for name in stage.covariates]
    for each in (spec, *others):
        table.require_units(each.words, spec.columns)
    spec = without_covariates(spec, [n for n in held if reader.covariate(n, spec).missing.all()])
    trial = _prepare(reader, without_doubtful_labels(spec, models[0], given, reader), limits)
    require_same_meanings(trial.spec, models[0], given)
    used = np.zeros(table.n_rows, dtype=bool)
    used[trial.sample.rows] = True
    gaps |= _incomplete(reader, spec, usable & ~used)
    _require_patients(answers[0], used, gaps)
    check_data(reader, trial)

    notices = [n for n in (*table.notices, *reader.notices) if n.code not in _SAID_OTHERWISE]
    kept = {name for stage in spec.decisions for name in stage.covariates}
    absent = [name for name in dict.fromkeys(wanted) if name not in kept]
    notices += _reading_notices(trial, absent, lacking)
    return Cohort(table, trial, answers, count_unscored(gaps), notices)


def _prepare(reader: _Reader, spec: Spec, limits: Limits) -> Trial:
    try:
        return prepare(reader, spec, limits)
    except InputError as error:
        of_harm = error.detail.startswith(tuple(about_harm(h.outcome, "") for h in spec.harms))
        if not (of_harm and error.code == "event_required"):
            raise
        detail = f"{error.detail} In an evaluation, that goes in `harm_labels`."
        raise InputError.at("harm_labels", error.code, detail) from None
    except FitError as error:
        if error.code != "horizon_too_late":
            raise
        # A fit's remedy, an earlier horizon, would ask another question than the rule answers.
        fault = re.split(r" (?=Set `horizon`|No horizon)", error.detail)[0]
        detail = f"{fault} Use a cohort with longer follow-up, in the trial's units of time."
        raise FitError.at(spec.outcome, error.code, detail) from None


def _ready(answers: list[list[Answers]], rename: Rename, usable: Mask) -> dict[str, Column]:
    """The rules' own numbers, whose bad cells cost only their rows, and the treatments.

    A patient who cannot be scored is given no first treatment, which is what leaves them out.
    """
    columns: list[Column] = [
        NumberColumn(rename(variable.name), stage.values[variable.name])
        for stages in answers
        for stage in stages
        for variable in stage.stage.variables
        if variable.name in stage.required and not variable.levels
    ]
    for stage in answers[0]:
        codes = np.where(usable, stage.given, -1).astype(np.int32)
        name = rename(stage.stage.treatment)
        columns.append(CategoryColumn(name, codes, tuple(stage.stage.arms)))
    return {label_key(column.name): column for column in columns}


def _incomplete(reader: _Reader, spec: Spec, dropped: Mask) -> Gaps:
    """Why rows that the rule can score were left out all the same."""
    chances = [stage.propensity.column for stage in spec.decisions if stage.propensity]
    each = [spec.model_copy(update={"harms": []}), *map(spec.for_harm, spec.harms)]
    outcome = [name for own in each if not own.dropout for name in own.columns_for(Use.OUTCOME)]
    reasons = [
        ("missing_value", name) for name in (*spec.columns_for(Use.SAMPLE), *chances) if name
    ]
    if spec.missing == "drop":
        named = (name for stage in spec.decisions for name in stage.covariates)
        reasons += [("missing_value", name) for name in named]
    gaps: Gaps = {}
    for name in outcome:  # Dates and durations are not among the reader's columns.
        gaps["missing_outcome", name] = dropped & np.isnan(value_keys(reader.table, name))
    gaps |= {
        (code, name): dropped & reader.columns[label_key(name)].missing for code, name in reasons
    }
    return gaps | {("zero_weight", spec.weights): dropped}


def _require_patients(answers: list[Answers], used: Mask, gaps: Gaps) -> None:
    left_out = f" Left out: {why}." if (why := listed_reasons(count_unscored(gaps))) else ""
    if (count := np.count_nonzero(used)) < tuned.FEWEST_TO_VALUE:
        lack = f"it needs {tuned.FEWEST_TO_VALUE} patients who can be scored, not {count}"
        raise FitError("too_few_rows", too_few(lack) + left_out)
    for stage in answers:
        arms = stage.stage.arms
        sizes = np.bincount(stage.given[used] + 1, minlength=len(arms) + 1)[1:]
        if sizes.min() < tuned.FEWEST_IN_VALUED_ARM:
            detail = (
                f"{sizes.min()} of the new patients got {arms[sizes.argmin()]!r}, and judging the "
                f"rule needs {tuned.FEWEST_IN_VALUED_ARM} on each of {listed(arms)}. Label the "
                f"arms as the trial did, or add patients.{left_out}"
            )
            raise FitError.at(stage.stage.treatment, "arm_too_small", detail)


def _reading_notices(trial: Trial, absent: list[str], lacking: list[str]) -> list[Notice]:
    notices = []
    if absent:
        fitted = any(isinstance(decision.propensity, list) for decision in trial.decisions)
        message = (
            f"The file has no values of {listed(absent)}. The rule was judged as it acts without "
            "them, and the comparison of the arms could not allow for them. If they steered "
            "treatment, it is biased: add them, or give their names in `columns`."
        )
        notices.append(Notice.of("covariates_absent", message, exception=not fitted))
    filled = {
        column.name: count
        for decision in trial.decisions
        for rows in [trial.sample.rows[decision.arms.given[trial.sample.rows] >= 0]]
        for column in decision.covariates
        if (count := np.count_nonzero(column.missing[rows]))
    }
    if filled:
        counts = ", ".join(f"{count} in {name!r}" for name, count in filled.items())
        message = (
            f"In allowing for covariates, gaps were filled by multiple imputation: "
            f"{counts}. That takes them to be missing at random."
        )
        notices.append(Notice.of("covariates_imputed", message))
    if lacking:
        message = (
            f"The model's spec sets {', '.join(f'`{field}`' for field in lacking)}, but the file "
            "has no such column, so every row counts as one independent patient in that respect. "
            "Name the column in the evaluation's spec, or set the option to null."
        )
        notices.append(Notice.of("option_not_applied", message))
    return notices
