"""What can be noticed in a file before there is a spec, each thing with its remedies."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from service.errors import ServiceError
from service.spec.reading import RowOptions
from service.tables import Table
from service.tables.columns import CategoryColumn, Column, NumberColumn
from service.tables.names import names_frequency, role_of
from service.trial.checks.codes import named_like_codes
from service.trial.checks.collapsed import collapsed_finding
from service.trial.checks.extremes import (
    codes_finding,
    suspected_codes,
    suspected_levels,
    wild_finding,
    wild_rows,
)
from service.trial.findings import Finding
from service.trial.gaps import false_gaps
from service.trial.rows import find_repeats
from service.trial.rows.advice import alike_finding, repeats_finding
from service.trial.rows.joining import join_rows
from service.trial.rows.timing import Timing


def survey(table: Table, options: RowOptions) -> tuple[Table, list[Finding]]:
    """The table with each patient's rows joined, if `options` asks for that, and the findings."""
    if options.id:
        table = join_rows(table, options, Timing())
    settled = options.id or options.frequency or options.independent_rows
    repeats = None if settled else find_repeats(table, Timing())
    if repeats and repeats.certain:
        # Until the rows are chosen, the gaps and extremes are those of a mixture of things.
        found = [repeats_finding(table, repeats, Timing())]
    else:
        found = [alike_finding(table, repeats)] if repeats else []
        found += [*_collapsed(table, options), *_in_columns(table, options)]
    return table, [
        *found,
        *(Finding(**dict(notice), summary=notice.message) for notice in table.notices),
    ]


def _collapsed(table: Table, options: RowOptions) -> Iterator[Finding]:
    name = next(filter(names_frequency, table.readable), None)
    if name and not options.frequency:
        others = [other for other in table.readable if other != name and role_of(other) != "row"]
        if others and (found := collapsed_finding(table, name, others, weights=False)):
            yield found


def _in_columns(table: Table, options: RowOptions) -> Iterator[Finding]:
    for column in _usable(table):
        name = column.name
        yield from filter(None, [false_gaps(table, column)])
        if isinstance(column, CategoryColumn) and (codes := suspected_levels(column.levels)):
            yield codes_finding({name: codes}, options, table.names)
        rows = np.flatnonzero(~column.missing)
        if not isinstance(column, NumberColumn) or not len(rows) or name == options.frequency:
            continue
        values = column.values[rows]
        ends = float(values.min()), float(values.max())
        if codes := suspected_codes(values, *ends):
            yield codes_finding({name: codes}, options, table.names)
        elif len(wild := wild_rows(values, *ends)):
            yield wild_finding(name, [table.row_number(row, name) for row in rows[wild]])
        yield from filter(None, [named_like_codes(name, values)])


def _usable(table: Table) -> Iterator[Column]:
    for name in table.readable:
        with suppress(ServiceError):  # The column's own summary says why it is not usable.
            yield table.column(name, field="covariates")
