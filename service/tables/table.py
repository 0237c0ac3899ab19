"""A table that has been read. Its columns are typed only when asked for."""

from collections import defaultdict
from typing import Literal

import numpy as np

from service.errors import InputError, ServiceError
from service.labels import label_key, label_text
from service.model import Notice
from service.tables.cells import Cells
from service.tables.columns import CategoryColumn, Column, NumberColumn
from service.tables.content import Content, Request
from service.tables.kinds import has_lookalikes, impostor, is_numeric_id
from service.tables.levels import read_levels
from service.tables.numbers import Numbers, read_numbers
from service.tables.refusals import Refusals
from service.tables.summary import ColumnSummary, summarise, summarise_refused
from service.tables.value_labels import labelled_share, undeclared_codes
from service.values import MissingCodes, closest
from service.wording import listed

Kind = Literal["auto", "number", "category", "id"]


class Table:
    def __init__(self, content: Content, request: Request) -> None:
        self.content = content
        self.n_rows = len(content.row_numbers)
        self.names = [name for name in map(label_text, content.headers) if name]
        self.notices: list[Notice] = list(content.notices)
        self._request = request
        self._missing = MissingCodes.of("", request.options)
        self._positions: dict[str, list[int]] = defaultdict(list)
        for position, header in enumerate(content.headers):
            self._positions[label_key(header)].append(position)
        if not self.n_rows:
            raise InputError("empty_table", "The table has no rows. Give one row for each patient.")

    def missing_codes(self, name: str) -> MissingCodes:
        return MissingCodes.of(name, *self._request.inherited, self._request.options)

    def __contains__(self, name: str) -> bool:
        return label_key(name) in self._positions

    def row_number(self, index: int) -> int:
        """The row as the user's file or spreadsheet numbers it."""
        return int(self.content.row_numbers[index])

    def column(self, name: str, *, field: str, kind: Kind = "auto") -> Column:
        """The named column, typed. `field` is the spec field that an error points at.

        "auto" gives numbers or categories, and refuses what is neither. "number" and "category"
        insist on one. "id" is "category" with no limit on the levels.
        """
        cells = self.cells(name, field=field)
        refuse = Refusals(name, field, cells, self.row_number)
        if cells.nested:
            raise refuse.nested()
        numbers = self.numbers(cells)
        if kind == "id":
            ids = read_levels(name, cells, numbers, self._missing)
            few = len(ids.levels) <= self._request.limits.max_levels
            return self._checked(ids, refuse) if few else ids
        labelled = labelled_share(numbers.values, cells.labels) if cells.labels else 0
        if kind == "category" or (kind == "auto" and labelled == 1):
            return self._checked(read_levels(name, cells, numbers, self._missing), refuse)
        if numbers.stray.any():
            return self._from_words(numbers, kind, refuse)
        column = self._from_numbers(numbers, refuse)
        if kind == "auto" and is_numeric_id(name, column.values):
            raise refuse.impostor("id")
        if kind == "auto" and labelled:
            self._warn(
                "partly_labelled",
                f"Only some values of {name!r} have labels, so it was read as a number. "
                "If its values are codes, list it in `categorical`.",
            )
        return column

    def describe(self) -> list[ColumnSummary]:
        """Each named column as `column` would type it, or why it would refuse to."""
        return [self._summary(name) for name in self.names if self._request.keeps(name)]

    def cells(self, name: str, *, field: str) -> Cells:
        positions = self._positions.get(label_key(name), [])
        if len(positions) > 1:
            where = " and ".join(str(position + 1) for position in positions[:10])
            detail = f"Columns {where} are each named {name!r}. Rename all but one."
            raise InputError.at(field, "duplicate_column", detail)
        if not positions:
            near = closest(name, self.names)
            hint = f"Did you mean {listed(near)}?" if near else f"It has {listed(self.names)}."
            if self.content.guessed_encoding:
                hint += " If letters look wrong, set `encoding`."
            detail = f"The table has no column {name!r}. {hint}"
            raise InputError.at(field, "column_not_found", detail)
        return self.content.cells(positions[0])

    def numbers(self, cells: Cells) -> Numbers:
        decimal = self._request.options.decimal
        return read_numbers(cells, self._missing, decimal, self.content.notation)

    def _from_numbers(self, numbers: Numbers, refuse: Refusals) -> NumberColumn:
        values, labels = numbers.values, refuse.cells.labels
        if numbers.ambiguous.any():
            raise refuse.ambiguous(numbers.ambiguous)
        if (infinite := np.isinf(values)).any():
            raise refuse.infinite(infinite)
        if labels and (codes := undeclared_codes(values, labels)):
            raise refuse.undeclared(np.isin(values, codes), codes)
        if "," in numbers.marks and "." in numbers.marks | self.content.notation.shown:
            self._warn(
                "mixed_decimal_marks",
                f"Commas in {refuse.name!r} were read as decimal marks, though the file also has "
                "decimal points. Check that its entries are numbers and not lists.",
            )
        return NumberColumn(refuse.name, values)

    def _from_words(self, numbers: Numbers, kind: Kind, refuse: Refusals) -> Column:
        column = read_levels(refuse.name, refuse.cells, numbers, self._missing)
        if column.boolean and kind == "number":
            return NumberColumn(column.name, np.where(column.missing, np.nan, column.codes))
        if kind == "number":
            raise refuse.not_numbers(numbers.stray, may_be_codes=False)
        found = impostor(column, self._request.limits.max_levels)
        if found == "mixed":
            raise refuse.not_numbers(numbers.stray, may_be_codes=True)
        if found:
            raise refuse.impostor(found)
        return self._checked(column, refuse)

    def _checked(self, column: CategoryColumn, refuse: Refusals) -> CategoryColumn:
        limit = self._request.limits.max_levels
        if len(column.levels) > limit:
            raise refuse.too_many_levels(len(column.levels), limit)
        if has_lookalikes(column):
            self._warn(
                "similar_labels",
                f"Two labels of {column.name!r} differ only in punctuation or accents, and were "
                "kept apart. If they are one category, spell them alike.",
            )
        encoding = self.content.guessed_encoding
        if encoding and not all(level.isascii() for level in column.levels):
            self._warn(
                "encoding_guessed",
                f"The file does not state its encoding, so it was read as {encoding}. If the "
                f"labels of {column.name!r} look wrong, set `encoding` or save the file as UTF-8.",
            )
        return column

    def _warn(self, code: str, message: str) -> None:
        notice = Notice(code=code, message=message)
        if notice not in self.notices:
            self.notices.append(notice)

    def _summary(self, name: str) -> ColumnSummary:
        try:
            return summarise(self.column(name, field="covariates"))
        except ServiceError as error:
            cells = self.content.cells(self._positions[label_key(name)][0])
            labels = read_levels(name, cells, self.numbers(cells), self._missing)
            return summarise_refused(labels, error)
