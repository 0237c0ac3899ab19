"""When each patient's follow-up began and ended, as numbers in the unit of the horizon."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from service.arrays import Array, Index
from service.durations import SECONDS, UNITS, TimeUnit
from service.errors import InputError
from service.model import Notice
from service.spec import Spec
from service.spec.dictionary import Words, of_columns, overlaid
from service.tables import Table
from service.tables.columns import NumberColumn
from service.tables.names import names_origin, names_start, trait_of, unit_named
from service.tables.times import read_dates, read_hours, time_kind
from service.trial.findings import Finding, Remedy
from service.trial.follow_up import CENSORED, FollowUp
from service.trial.reader import TableReader
from service.wording import listed, rounded

# Follow-up that often lasts this many horizons may be in a smaller unit than the horizon is.
_MANY_HORIZONS = 10
_MOST_COLUMNS = 60


@dataclass(frozen=True)
class Times:
    exit: NumberColumn
    entry: NumberColumn | None
    origin: NumberColumn | None
    """On the calendar, in the same unit."""
    unit: TimeUnit | None

    def follow_up(
        self, reader: TableReader, rows: Index, endings: Index, horizon: float
    ) -> FollowUp:
        """`endings` are those of `rows`. Any other row is censored at time 0."""
        n = reader.table.n_rows
        time, entry, ending = np.zeros(n), np.zeros(n), np.full(n, CENSORED)
        time[rows], ending[rows] = self.exit.values[rows], endings
        remedy = "Correct those rows, or list codes for unknown in `missing_values`."
        fault = "is a time to an event, so it cannot be negative"
        if self.origin:
            fault = f"cannot be before {self.origin.name!r}. In {self.unit} from that"
        reader.refuse(self.exit, np.flatnonzero(time < 0), "invalid_time", fault, remedy)
        if self.entry:
            entry[rows] = self.entry.values[rows]
            if not self.origin:  # A date before the origin is observation from the start.
                fault = "is a time of entry, so it cannot be negative"
                reader.refuse(self.entry, np.flatnonzero(entry < 0), "invalid_time", fault, remedy)
            reader.refuse(
                self.entry,
                np.flatnonzero((entry > 0) & (entry >= time)),
                "invalid_time",
                f"is the time of entry, so it must be before {self.exit.name!r}",
                "Count both from the same start, not one from the other. Remove patients who "
                "left as they entered: they were never at risk.",
            )
        return FollowUp.until(horizon, time, ending, entry)


def read_times(reader: TableReader, spec: Spec) -> Times:
    table = reader.table
    names = {"outcome": spec.outcome} | ({"entry": spec.entry} if spec.entry else {})
    kinds = {field: time_kind(table, name, field) for field, name in names.items()}
    dated = {field: name for field, name in names.items() if kinds[field] == "date"}
    _check_origin(table, dated, spec)
    dates = read_dates(table, dated | {"origin": spec.origin}) if spec.origin else {}
    # Each column's values, and the unit that it is known to be in.
    read: dict[str, tuple[Array, TimeUnit | None]] = {}
    for field, name in names.items():
        if field in dated:
            read[field] = dates[field].since(dates["origin"]), "days"
        elif kinds[field] == "duration":
            read[field] = read_hours(table, name, field), "hours"
        else:
            read[field] = reader.numbers(name, field).values, None
    unit = spec.time_unit or _assumed_unit(
        reader, {names[f]: u for f, (_, u) in read.items()}, spec
    )
    plain = _stated_unit(table, spec.outcome, spec) if kinds["outcome"] == "number" else None
    wanted = unit or plain

    def in_unit(field: str, name: str) -> NumberColumn:
        values, own = read[field]
        stated = None if own else _stated_unit(table, name, spec) or plain
        if wanted and stated and stated != wanted:
            message = (
                f"Going by the names and labels, {name!r} is in {stated}. "
                f"It was converted to {wanted}."
            )
            reader.notices.append(Notice.of("times_converted", message))
        if wanted and (own := own or stated) and own != wanted:
            # Rounded, so that a time at the horizon stays there.
            values = np.round(values * SECONDS[own] / SECONDS[wanted], 10)
        return NumberColumn(name, values)

    if spec.origin:
        names["origin"], read["origin"] = spec.origin, (dates["origin"].days, "days")
    columns = {field: in_unit(field, name) for field, name in names.items()}
    if kinds["outcome"] == "number" and not plain:
        _doubt_scale(reader, columns["outcome"], spec)
    return Times(columns["outcome"], columns.get("entry"), columns.get("origin"), unit)


def _stated_unit(table: Table, name: str, spec: Spec) -> TimeUnit | None:
    """The name comes first: in an evaluation, the spec's dictionary is that of another file."""
    entries = (of_columns(own, [name]) for own in (table.content.dictionary, spec.dictionary))
    return unit_named(name) or UNITS.get(Words(overlaid(*entries)).unit(name).lower())


def _assumed_unit(
    reader: TableReader, units: dict[str, TimeUnit | None], spec: Spec
) -> TimeUnit | None:
    """For a horizon with no unit, beside times that have one."""
    name, unit = next(((name, unit) for name, unit in units.items() if unit), (None, None))
    if unit:
        horizon = rounded(spec.horizon or 0.0, 12)
        remedies = [
            Remedy(label=f"The horizon is in {each}", spec={"horizon": f"{horizon} {each}"})
            for each in dict.fromkeys(["days", unit])
        ]
        finding = Finding.advising(
            "horizon_doubtful",
            f"{name!r} holds {'durations' if unit == 'hours' else 'dates'} and `horizon` has no "
            f"unit, so it was read as {horizon} {unit}.",
            f"Fit with the unit that you mean, as in {remedies[0].fields}.",
            *remedies,
        )
        reader.notices.append(finding.notice)
    return unit


def _doubt_scale(reader: TableReader, time: NumberColumn, spec: Spec) -> None:
    """Plain numbers are taken to be in the horizon's unit, but "2 years" may meet days."""
    if not spec.time_unit or SECONDS[spec.time_unit] <= SECONDS["days"]:
        return
    if np.mean(time.values > _MANY_HORIZONS * (spec.horizon or 0.0)) > 0.1:
        message = (
            f"{time.name!r} holds plain numbers, which were read as {spec.time_unit}, and many "
            f"are over {_MANY_HORIZONS} times the horizon of {spec.horizon_words}. If they are in "
            "another unit, give `horizon` in that unit. If not, give it as a plain number."
        )
        reader.notices.append(Notice.of("horizon_doubtful", message))


def _check_origin(table: Table, dated: dict[str, str], spec: Spec) -> None:
    if spec.origin and not dated:
        table.position(spec.origin, field="origin")
        detail = (
            f"`origin` is the date from which other dates are counted, but {spec.outcome!r} does "
            "not hold dates. Write them as 2021-03-04, or give times that are counted from the "
            "start and set `origin` to null."
        )
        raise InputError.at("origin", "unsupported_combination", detail)
    if dated and not spec.origin:
        field, name = next(iter(dated.items()))
        found = _possible_origins(table, name, field)
        named = [*filter(names_origin, found)] or [*filter(names_start, found)] or found
        detail = (
            f"{name!r} holds dates. Set `origin` to the column with the date of entry into the "
            "trial, and give `horizon` in days."
        )
        if len(named) == 1:
            remedy = Remedy(label=f"Count from {named[0]}", spec={"origin": named[0]})
            detail += f" If that is {named[0]!r}, add {remedy.fields} to the spec."
        elif named:
            detail += f" It may be one of {listed(named)}."
        raise InputError.at("origin", "origin_required", detail)


def _possible_origins(table: Table, name: str, field: str) -> list[str]:
    """The columns of dates that come before this one's."""
    found = []
    for other in table.readable[:_MOST_COLUMNS]:
        born = trait_of(other) or "birth" in other.lower()
        if not born and time_kind(table, other, "origin") == "date":
            with suppress(InputError):
                dates = read_dates(table, {field: name, "origin": other})
                days = dates[field].since(dates["origin"])
                found += [other] if np.mean(days > 0) > 0.5 and np.mean(days < 0) < 0.05 else []
    return found
