"""How a file becomes one row for each patient."""

from typing import TYPE_CHECKING, Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from service.spec.base import ColumnName, Label, Strict, refuse
from service.values import Mark


def _as_list(given: object) -> list[object]:
    """Null stands for an empty cell."""
    values = given if isinstance(given, list | tuple) else [given]
    return ["" if value is None else value for value in values]


if TYPE_CHECKING:
    Labels = list[str]
else:  # given as one label or a list, and held as a list
    Labels = Annotated[
        list[Label],
        Field(min_length=1),
        BeforeValidator(_as_list, json_schema_input_type=Label | list[Label | None] | None),
    ]
Filter = dict[ColumnName, Labels]
"""A row passes if each of these columns holds one of the values given for it."""


class ReadOptions(Strict):
    """How to read a file, where its content leaves that open."""

    sheet: str | None = None
    """The Excel sheet, transport member or zipped file. Default: the first with the columns."""
    decimal: Mark | None = None
    """The decimal mark, needed where `1,234` could be read both ways."""
    encoding: str | None = None
    """The text encoding, by any of Python's names, such as `cp1250`. It applies to SPSS, Stata and
    SAS files too, except SPSS portable. A byte-order mark overrules it."""
    missing_values: list[Label] | dict[ColumnName, Labels] = []
    """Further codes that mean missing: `[-99]` in every column, or `{"age": [99]}` in one."""
    blank_means: dict[ColumnName, Label] | None = None
    """What an empty cell stands for, by column: `{"smoker": "N"}`."""
    not_missing: dict[ColumnName, Labels] | None = None
    """Words that are values although they look missing, by column: `{"region": ["NA"]}`."""
    where: Filter | None = None
    """Keep the rows in which each column holds the value given, or one of a list: `{"visit":
    4}`."""

    @property
    def row_columns(self) -> list[str]:
        """The columns that choose, join or repeat rows."""
        return list(self.where or {})


class RowOptions(ReadOptions):
    """How the rows of a trial's file become its patients."""

    id: ColumnName | None = None
    """The column that names the patient. After `where`, a patient's rows are joined into one."""
    outcome_where: Filter | None = None
    """With `id`: the row that holds each patient's outcome, and its `exposure` or `status`."""
    baseline_where: Filter | None = None
    """With `id`: the row that holds the other columns. Default: the patient's one value."""
    independent_rows: bool = False
    """Each row is a different patient, however much the rows look like repeats."""
    frequency: ColumnName | None = None
    """A column with the number of patients that each row stands for."""

    @property
    def row_columns(self) -> list[str]:
        filters = [*(self.where or {}), *(self.outcome_where or {}), *(self.baseline_where or {})]
        return [*filters, *filter(None, [self.id, self.frequency])]

    @model_validator(mode="after")
    def _check_rows(self) -> Self:
        for field in ("outcome_where", "baseline_where"):
            if getattr(self, field) and not self.id:
                message = f"`{field}` picks a row for each patient. Give `id`, their column."
                raise refuse("invalid_spec", field, message)
        if self.id and self.frequency:
            message = "A row is one patient's (`id`) or stands for many (`frequency`). Give one."
            raise refuse("unsupported_combination", "frequency", message)
        return self
