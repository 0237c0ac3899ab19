"""A file's columns as the variables of a model. Each cell stands or falls alone."""

from collections.abc import Iterable

import numpy as np

from service.scoring.fields import Fault, Field, NumberField
from service.spec.reading import RowOptions
from service.tables.cells import Cells, Floats, Mask
from service.tables.kinds import undeclared_codes
from service.tables.levels import distinct_entries
from service.tables.table import Table
from service.trial.rows.joining import join_rows
from service.trial.rows.timing import Timing
from service.values import plain_number

Faults = dict[int, Fault]


def one_row_each(table: Table, variables: Iterable[str], outcome: str) -> Table:
    """With each patient's rows joined as for a fit, if the table's options give an `id`."""
    options = table.options
    if not isinstance(options, RowOptions) or not options.id:
        return table
    outcomes = (outcome,) if options.outcome_where and outcome in table else ()
    return join_rows(table, options, Timing(outcomes, tuple(n for n in variables if n in table)))


def read_variable(table: Table, field: Field) -> tuple[Floats, Faults]:
    """The encoded values, NaN where missing or bad, and the fault of each bad row."""
    cells = table.cells(field.name, field=field.name)
    if not isinstance(field, NumberField):
        values = np.full(len(cells), np.nan)
        return values, _read_entries(cells, field, values, np.ones(len(cells), dtype=bool))
    numbers = table.numbers(cells, table.missing_codes(field.name))
    values = numbers.values.copy()
    doubtful = numbers.stray | numbers.ambiguous | np.isinf(values)
    if cells.labels:
        doubtful |= np.isin(values, undeclared_codes(values, cells.labels))
    return values, _read_entries(cells, field, values, doubtful) if doubtful.any() else {}


def _read_entries(cells: Cells, field: Field, values: Floats, among: Mask) -> Faults:
    """Fills in `values`, reading each distinct entry once, as a JSON patient's would be."""
    entries, codes = distinct_entries(cells)
    among = among & (codes >= 0)
    read = np.full(len(entries), np.nan)
    bad: Faults = {}
    for code in np.unique(codes[among]).tolist():
        try:
            value = _read_entry(entries[code], cells.labels.get(entries[code]), field)
        except Fault as fault:
            bad[code] = fault.with_traceback(None)
        else:
            read[code] = np.nan if value is None else value
    values[among] = read[codes[among]]
    return {row: bad[codes[row]] for row in np.flatnonzero(np.isin(codes, list(bad))).tolist()}


def _read_entry(entry: str | float, label: str | None, field: Field) -> float | None:
    if isinstance(field, NumberField):
        number = plain_number(entry) if isinstance(entry, str) else None
        if number is not None and np.isfinite(number):
            # It reads as a number alone, but not with this column's decimal mark, if it has one.
            raise field.ambiguous(str(entry), "Set `decimal` to the file's decimal mark.")
        if label:
            raise field.fault("undeclared_missing_code", label, "is not a measurement")
    elif label:
        try:
            return field.read(label)
        except Fault:
            # The codes are comparable only if the model knows no labels for them.
            if any(plain_number(level) is None for level in field.variable.levels):
                raise
    return field.read(entry)
