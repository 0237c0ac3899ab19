"""A harm is read as the outcome of a trial of its own, on the same patients. It may be absent."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from service.arrays import Index
from service.errors import FitError, InputError, ServiceError
from service.labels import label_key
from service.model import Notice
from service.spec import Spec
from service.spec.base import outside
from service.spec.harms import meaning
from service.tables.columns import CategoryColumn
from service.trial.follow_up import CENSORED
from service.trial.grades import Grades, graded
from service.trial.losses import Incomplete, check_losses
from service.trial.outcome_columns import OutcomeColumns, Outcomes
from service.trial.reader import TableReader
from service.trial.trial import Trial

# What a column holds throughout if nobody came to harm, and the label of the event that is lacking.
_NONE = {"0": "1", "false": "true", "no": "yes", "n": "y", "none": "any", "censored": "event"}


def about_harm(outcome: str, message: str) -> str:
    return f"Of the harm {outcome!r}: {message}"


@contextmanager
def naming_harm(outcome: str, notices: list[Notice]) -> Iterator[None]:
    """Errors and new warnings say which harm they are about. Repeated warnings are left out."""
    before = len(notices)
    try:
        yield
    except ServiceError as error:
        raise type(error)(error.code, about_harm(outcome, error.detail), error.places) from None
    notices[before:] = [
        notice.model_copy(update={"message": about_harm(outcome, notice.message)})
        for notice in notices[before:]
        if not any(earlier.message.endswith(notice.message) for earlier in notices[:before])
    ]


def with_harms(reader: TableReader, trial: Trial, columns: list[OutcomeColumns]) -> Trial:
    """`columns` has those of each harm, and the trial's sample has the values that they need."""
    harms, filled, rows = [], [], trial.sample.rows
    for harm, own in zip(trial.spec.harms, columns, strict=True):
        spec = trial.spec.for_harm(harm)
        with naming_harm(harm.outcome, reader.notices):
            found = _never_seen(reader, own, rows, spec) or own.values(reader, rows, spec)
            settled = {"link": spec.link_name, **found.filled}
            spec = spec.model_copy(update=settled)
            if found.incomplete:
                _check_losses(found.incomplete, trial, spec)
        filled.append(harm.model_copy(update=settled))
        if meaning(spec) == meaning(trial.spec):  # One of them may have left `event` to the file.
            detail = f"{harm.outcome!r} is both the outcome and a harm. Name another column."
            raise InputError.at("harms", "column_role_conflict", detail)
        harms.append(
            replace(
                trial,
                spec=spec,
                y=found.y,
                exposure=found.exposure,
                incomplete=found.incomplete,
                grades=found.grades,
            )
        )
    return replace(trial, spec=trial.spec.model_copy(update={"harms": filled}), harms=harms)


def _check_losses(incomplete: Incomplete, trial: Trial, spec: Spec) -> None:
    rows = trial.sample.rows
    try:
        check_losses(incomplete, rows, trial.decisions[0].arms, spec)
    except FitError as error:
        none = spec.outcome_family.is_risk and not np.nansum(incomplete.y[rows])
        if not (error.code == "constant_outcome" and none):
            raise


def _never_seen(
    reader: TableReader, columns: OutcomeColumns, rows: Index, spec: Spec
) -> Outcomes | None:
    """For a column that says throughout that nobody came to harm."""
    family, column = spec.outcome_family, columns.status or columns.outcome
    seen = ~(columns.outcome.missing | column.missing)
    known = rows[seen[rows]]
    if family.graded and isinstance(column, CategoryColumn) and len(known):
        return _always_best(graded(reader, column, known, spec), columns, known, spec)
    values = np.unique(
        (column.codes if isinstance(column, CategoryColumn) else column.values)[known]
    )
    if len(values) != 1 or not (family.is_risk or family.counts):
        return None
    y = np.where(seen, 0.0, np.nan)
    if not isinstance(column, CategoryColumn):
        return None if values[0] else columns.with_exposure(reader, known, y, {})
    label = column.levels[values[0]]
    events = spec.event or _NONE.get(label_key(label))
    if not events or not outside([label], spec.event_labels):
        return None
    if not columns.times:
        return columns.with_exposure(reader, known, y, {"event": events})
    endings = np.full(len(known), CENSORED)
    follow_up = columns.times.follow_up(reader, known, endings, spec.horizon or 0.0)
    y, unit = follow_up.outcome(is_risk=True), columns.times.unit
    filled = {"event": events, "censored": label, "target": "risk", "time_unit": unit}
    return Outcomes(y, np.ones(len(y)), Incomplete(y, columns.dropout or [], follow_up), filled)


def _always_best(
    grades: Grades, columns: OutcomeColumns, known: Index, spec: Spec
) -> Outcomes | None:
    worth = np.array(spec.utilities or spec.sign * np.arange(len(spec.levels or ())))
    if worth[grades.level[known]].min() < worth.max():
        return None
    return columns.with_grades(grades)
