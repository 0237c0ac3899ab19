"""Signs that patients were not observed as a survival spec takes them to be."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from service.arrays import Array, Index, Mask
from service.errors import ServiceError
from service.model import Notice
from service.spec import Spec
from service.spec.base import Use, outside
from service.tables import Table
from service.tables.names import names_course, names_start
from service.trial.findings import Finding, Remedy
from service.trial.late_entry import entry_notices
from service.trial.reader import TableReader
from service.trial.times import read_times
from service.trial.trial import Trial

_SAMPLED_ROWS, _PAIRED_ROWS, _MOST_COLUMNS = 5000, 600, 60
# How many patients chance alone would give a value past their exit, for it to matter that none has.
_TELLING_IF_NAMED, _TELLING = 3, 20
# Kendall's tau. Most values that grow with follow-up, such as a count of visits, are above it.
_MOST_DEPENDENCE = 0.15


def follow_up_notices(table: Table, trial: Trial) -> Iterator[Notice]:
    if not (trial.incomplete and (follow_up := trial.incomplete.follow_up)):
        return
    spec, rows, arms = trial.spec, trial.sample.rows, trial.decisions[0].arms
    yield from entry_notices(follow_up.take(rows), arms.given[rows], arms.labels)
    if len(rows) < table.n_rows or spec.dropout:
        yield from _missing_times(table, spec)
    if not spec.entry:
        if len(rows) > _SAMPLED_ROWS:
            rows = np.random.default_rng(0).choice(rows, _SAMPLED_ROWS, replace=False)
        if name := _unused_entry(table, rows, follow_up.ended[rows], spec):
            yield _entry_finding(name).notice


def _entry_finding(name: str) -> Finding:
    remedy = Remedy(label=f"Patients are at risk from {name}", spec={"entry": name})
    return Finding.advising(
        "entry_doubtful",
        f"{name!r} looks like the time at which each patient came under observation: follow-up "
        "hardly ever ends before it. Patients were taken to be at risk from time 0, which flatters "
        "an arm whose patients had to survive to enter.",
        f"If it is that, add {remedy.fields} to the spec. If not, list this code in "
        "`acknowledged`.",
        remedy,
    )


def _unused_entry(table: Table, rows: Index, ended: Mask, spec: Spec) -> str | None:
    sample = TableReader(table.holding(table.content.take(rows)))
    spare = outside(table.readable, [*spec.columns_for(Use.OUTCOME), spec.treatment or ""])
    named = [*filter(names_start, spare)]
    others = [name for name in outside(spare, [*named, *spec.columns]) if not names_course(name)]
    for name in [*named, *others][:_MOST_COLUMNS]:
        with suppress(ServiceError):  # It holds no times.
            times = read_times(sample, spec.model_copy(update={"entry": name}))
            assert times.entry
            entry = np.maximum(times.entry.values, 0) if spec.origin else times.entry.values
            if _truncates(entry, times.exit.values, ended, named=name in named):
                return name
    return None


def _truncates(entry: Array, time: Array, ended: Mask, *, named: bool) -> bool:
    """Whether exits come after these values far more surely than chance would have it."""
    known = ~np.isnan(entry + time)
    if known.mean() < (0.05 if named else 0.9) or np.mean(entry < 0) > 0.01:
        return False
    by_chance = np.searchsorted(np.sort(time), entry[known]).sum() / len(time)
    entry, time, ended = entry[known], time[known], ended[known]
    # The time of an earlier event, such as a relapse, equals the exit where there was none.
    if np.count_nonzero((entry >= time) & (entry > 0)) > by_chance * (0.2 if named else 0.02):
        return False
    if named:
        # If all enter together, the sign is that exits begin just then.
        together = entry.min() > 0.9 * time.min() > 0
        return bool(by_chance >= _TELLING_IF_NAMED or together)
    first = slice(_PAIRED_ROWS)
    return bool(by_chance >= _TELLING) and _unrelated(entry[first], time[first], ended[first])


def _unrelated(entry: Array, time: Array, ended: Mask) -> bool:
    """Whether, of two patients at risk together, the first to enter is no likelier to end first."""
    pairs = (time[ended, None] < time) & (entry < time[ended, None])
    order = np.sign(entry - entry[ended, None])[pairs]
    return bool(abs(order.sum()) < _MOST_DEPENDENCE * np.count_nonzero(order))


def _missing_times(table: Table, spec: Spec) -> Iterator[Notice]:
    """As when the time is the date of death, and so is blank for the living."""
    reader = TableReader(table)
    status = reader.labels(spec.status or "", "status")
    codes, gaps = status.codes[~status.missing], read_times(reader, spec).exit.missing
    sizes, lacking = np.bincount(codes), np.bincount(codes, gaps[~status.missing])
    worst = int(np.argmax(lacking))
    others = (lacking.sum() - lacking[worst]) / max(sizes.sum() - sizes[worst], 1)
    if lacking[worst] >= 10 and lacking[worst] / sizes[worst] > others + 0.2:
        message = (
            f"{spec.outcome!r} is missing for {lacking[worst] / sizes[worst]:.0%} of the patients "
            f"with {status.levels[worst]!r} in {status.name!r}, and {others:.0%} of the rest. The "
            "risks are biased without them. Fill in when each was last seen."
        )
        yield Notice.of("times_missing", message)
