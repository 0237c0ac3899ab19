"""A table being read for a fit: its typed columns, and errors that point into it."""

from dataclasses import dataclass, field

import numpy as np

from service.arrays import Array, Index
from service.errors import InputError, Place
from service.labels import label_key
from service.model import Notice
from service.spec import Spec
from service.spec.base import outside
from service.tables.columns import CategoryColumn, Column, NumberColumn
from service.tables.table import Kind, Table
from service.trial.studies import filled_where_lacked

# Beyond this, squares and their sums leave the range of a double.
LARGEST = 1e60


@dataclass(frozen=True)
class TableReader:
    table: Table
    notices: list[Notice] = field(default_factory=list)

    def column(self, name: str, field: str, kind: Kind) -> Column:
        column = self.table.column(name, field=field, kind=kind)
        if isinstance(column, NumberColumn) and _extent(column.values) > LARGEST:
            huge = np.flatnonzero(np.abs(column.values) > LARGEST)
            fault = "holds numbers too large to compute with"
            self.refuse(column, huge, "number_too_large", fault, "Correct them, or rescale it.")
        return column

    def covariate(self, name: str, spec: Spec, field: str = "covariates") -> Column:
        column = self.recorded(name, spec, field)
        if spec.study and column.missing.any():
            return filled_where_lacked(column, self.labels(spec.study, "study"))
        return column

    def recorded(self, name: str, spec: Spec, field: str = "covariates") -> Column:
        """A covariate with all its gaps."""
        coded = label_key(name) in map(label_key, spec.categorical)
        return self.column(name, field, "category" if coded else "auto")

    def recorded_covariates(self, spec: Spec) -> dict[str, Column]:
        """Those of every stage, but for earlier treatments."""
        treatments = [stage.treatment for stage in spec.decisions]
        names = dict.fromkeys(name for stage in spec.decisions for name in stage.covariates)
        return {name: self.recorded(name, spec) for name in outside(list(names), treatments)}

    def numbers(self, name: str, field: str) -> NumberColumn:
        column = self.column(name, field, "number")
        assert isinstance(column, NumberColumn)
        return column

    def labels(self, name: str, field: str) -> CategoryColumn:
        column = self.column(name, field, "id")
        assert isinstance(column, CategoryColumn)
        return column

    def refuse(self, column: Column, rows: Index, code: str, fault: str, remedy: str) -> None:
        """Raise an error that shows these rows, if there are any."""
        if not len(rows):
            return
        shown = [
            (self.table.row_number(int(row), column.name), _value(column, row)) for row in rows[:20]
        ]
        examples = ", ".join(f"row {row} has {value}" for row, value in shown[:3])
        more = f", and {len(rows) - 3} more" if len(rows) > 3 else ""
        places = [Place(column.name, f"Found {value}. {remedy}", row) for row, value in shown]
        raise InputError(code, f"{column.name!r} {fault}: {examples}{more}. {remedy}", places)


def _extent(values: Array) -> float:
    return float(max(np.fmax.reduce(values), -np.fmin.reduce(values)))


def _value(column: Column, row: int) -> str:
    if isinstance(column, NumberColumn):
        return f"{column.values[row]:.10g}"
    return repr(column.levels[column.codes[row]])
