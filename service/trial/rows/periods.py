"""Start–stop rows: a row for each period of a patient's follow-up."""

from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from service.arrays import Array, Index, Mask
from service.errors import InputError, Place
from service.labels import label_key
from service.spec import Spec
from service.spec.base import Use, outside
from service.tables import Table
from service.tables.cells import Cells
from service.tables.names import names_start
from service.tables.times import read_dates, read_hours, time_kind
from service.trial.reader import TableReader
from service.trial.rows.joining import Join
from service.trial.rows.keys import value_keys, written
from service.trial.rows.timing import Timing
from service.trial.status import meanings
from service.trial.times import read_times
from service.wording import listed, quoted

_MOST_COLUMNS = 60
# Of the longest time. Sums of decimals seldom meet exactly.
_ROUNDING = 1e-7


def join_periods(table: Table, spec: Spec, timing: Timing) -> Table | None:
    """A row for each patient, from their first entry to their first ending or their last exit.

    All else is read from the first period. None if no patient has two different periods.
    """
    assert spec.id and spec.status
    join, times = Join(table, spec.id, timing), read_times(TableReader(table), spec)
    assert times.entry
    shift = times.origin.values if times.origin else 0
    start, stop = times.entry.values + shift, times.exit.values + shift
    order = np.lexsort((stop, start, join.patient))
    later = np.diff(join.patient[order]) == 0
    before, after = order[:-1][later], order[1:][later]
    if not any((np.abs(v[before] - v[after]) > 0).any() for v in (start, stop)):
        return None
    if spec.baseline_where:
        detail = "With `id` and `entry` the baseline is the first period. Remove `baseline_where`."
        raise InputError.at("baseline_where", "unsupported_combination", detail)
    _check_periods(join, start, stop, before, after)
    if spec.origin and time_kind(table, spec.outcome, "outcome") != "date":
        join.column(spec.origin, np.ones(table.n_rows, dtype=bool), "where")
    first, last = order[np.append(True, ~later)], order[np.append(~later, True)]
    ends, notes = _endings(table, spec, join.patient, last)
    rows, final = order[ends[order]], last.copy()
    ended, earliest = np.unique(join.patient[rows], return_index=True)
    final[ended] = rows[earliest]
    if count := np.count_nonzero(final != last):
        notes.append(f"{count:,} patients have rows after their first event, which were set aside.")
    used = stop <= stop[final][join.patient]
    _check_treatment(join, timing.baseline[0], first, used)
    _check_harms(join, spec, first)
    others = (*timing.baseline[1:], *timing.interim)
    if changing := [name for name in others if _differs(join, name, first, used).any()]:
        notes.append(
            f"{listed(changing)} changes over a patient's rows, and was read from the first."
        )
    closing = {label_key(spec.outcome), label_key(spec.status)}

    @cache
    def cells(position: int) -> Cells:
        own = final if label_key(table.content.headers[position]) in closing else first
        numbers = np.asarray(table.content.row_numbers)[own]
        return replace(table.content.cells(position).take(own), row_numbers=numbers)

    content = replace(table.content.take(first), cells=cells)
    description = f"Periods joined into one row for each {spec.id}"
    joined = table.holding(content.after("id", description, len(first) - table.n_rows))
    if notes:
        joined.warn("periods_joined", " ".join(notes))
    return joined


def _endings(table: Table, spec: Spec, patient: Index, last: Index) -> tuple[Mask, list[str]]:
    """The rows that end in the event or a competing one, and what to say of how they were read."""
    status = TableReader(table).labels(spec.status or "", "status")
    if status.missing.all():  # That is for `prepare` to refuse.
        return ~status.missing, []
    events, censored = meanings(status.name, list(status.levels), spec)
    closing = status.present(last)
    endings = [*events, *outside(closing, censored)]
    ends = np.array([*(not outside([level], endings) for level in status.levels), False])
    ends = ends[status.codes]
    if (status.codes == status.codes[last][patient]).all() and ends.sum() > ends[last].sum():
        note = f"{status.name!r} is the same in all a patient's rows, so it was read as the last's."
        return np.zeros_like(ends), [note]
    return ends, []


def _check_periods(join: Join, start: Array, stop: Array, before: Index, after: Index) -> None:
    """`before` and `after` are the pairs of a patient's rows that follow each other."""
    step, slack = start[after] - stop[before], _ROUNDING * np.fmax.reduce(np.abs(stop))
    unknown = np.isnan(step) | np.isnan(stop[after]) | np.isnan(start[before])
    # Days may be counted with both ends in, as 1 to 365 and 366 to 730.
    if (step == 1).all() and np.median(stop - start) > 1:
        step = step - 1
    backward = (stop < start)[before] | (stop < start)[after]
    for fault, pairs, remedy in (
        ("lack a start or a stop", unknown, "Fill those in."),
        ("stop before they start", backward, "Count both times from the same start."),
        ("overlap", step < -slack, "Start each where the last one stops, and remove any copies."),
        (
            "have a gap between them",
            step > slack,
            "An event in a gap would be unseen. Add the missing period if there was none, or "
            "remove the rows after the gap, which censors the patient there.",
        ),
    ):
        if pairs.any():
            raise _error(join, before[pairs], after[pairs], "broken_follow_up", fault, remedy)


def _differs(join: Join, name: str, first: Index, used: Mask) -> Mask:
    values = value_keys(join.table, name)
    found: Mask = used & ~np.isnan(values) & (values != values[first][join.patient])
    return found


def _check_treatment(join: Join, name: str, first: Index, used: Mask) -> None:
    known = ~np.isnan(value_keys(join.table, name, "treatment"))[first][join.patient]
    if len(rows := np.flatnonzero(_differs(join, name, first, used & known))):
        remedy = (
            "A rule chooses one arm at the start. Give the arm that was assigned then as "
            "`treatment`, not what the patient went on to get."
        )
        fault, starts = f"differ in {name!r}", first[join.patient[rows]]
        raise _error(join, starts, rows, "conflicting_values", fault, remedy)


def _check_harms(join: Join, spec: Spec, first: Index) -> None:
    """Read from the first period, a harm that came in a later one would be lost."""
    names = [name for harm in spec.harms for name in harm.columns_for(Use.OUTCOME)]
    everywhere = np.ones(join.table.n_rows, dtype=bool)
    for name in outside(names, spec.columns_in("outcome", "status", "entry", "origin")):
        if len(rows := np.flatnonzero(_differs(join, name, first, everywhere))):
            remedy = (
                "A harm is not read period by period. Give its value for the whole of follow-up "
                "in every one of the patient's rows."
            )
            fault, starts = f"differ in {name!r}", first[join.patient[rows]]
            raise _error(join, starts, rows, "conflicting_values", fault, remedy)


def _error(
    join: Join, before: Index, after: Index, code: str, fault: str, remedy: str
) -> InputError:
    ids, number = written(join.table, join.id_name), join.table.row_number
    places = [
        Place("entry", f"{quoted(ids.entry(a))} in rows {number(a)} and {number(b)}", number(b))
        for a, b in zip(before[:20].tolist(), after[:20].tolist(), strict=True)
    ]
    count = len(np.unique(join.patient[after]))
    detail = (
        f"The periods of {count:,} of the patients in {join.id_name!r} {fault}, such as "
        f"{places[0].message}. {remedy}"
    )
    return InputError(code, detail, places)


def period_start(table: Table, patient: Index, timing: Timing) -> str | None:
    """The column in which most of a patient's rows start where their last one stopped."""
    if timing.outcomes and not timing.timed:
        return None
    names = sorted(table.readable, key=lambda name: not names_start(name))[:_MOST_COLUMNS]
    starts = names if timing.timed else [*filter(names_start, names)]
    clock = cache(lambda name: _clock(table, name))
    for stop_name in timing.outcomes[:1] or (names if starts else []):
        stop = clock(stop_name)
        order = np.lexsort((stop, patient))
        later = (np.diff(patient[order]) == 0) & (patient[order][1:] >= 0)
        before, after = order[:-1][later], order[1:][later]
        slack = _ROUNDING * np.fmax.reduce(np.abs(stop))
        for name in outside(starts, [stop_name]) if len(after) else []:
            start = clock(name)
            step, lasts = start[after] - stop[before], start[after] < stop[after]
            meets = (np.abs(step) <= slack) | ((step == 1) & names_start(name))
            if np.mean(meets & lasts & (start[before] < start[after])) > 0.7:
                return name
    return None


def _clock(table: Table, name: str) -> Array:
    """A column's numbers, durations or dates, in any one unit. NaN if it holds none."""
    with suppress(InputError):
        if (kind := time_kind(table, name, "entry")) == "date":
            return read_dates(table, {"entry": name})["entry"].days
        if kind == "duration":
            return read_hours(table, name, "entry") / 24
    values = table.numbers(written(table, name), table.missing_codes(name)).values
    return np.where(np.isinf(values), np.nan, values)
