"""What every format's reader is asked for, and what it hands back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from service.labels import label_key
from service.limits import Limits
from service.model import Notice
from service.spec import ReadOptions
from service.tables.cells import Cells
from service.tables.numbers import Notation
from service.tables.size import check_limit


@dataclass(frozen=True)
class Request:
    options: ReadOptions
    limits: Limits
    wanted: Sequence[str] = ()
    batch: bool = False
    """Patients to score: every column is kept as it was written, and the batch limit applies."""
    inherited: Sequence[ReadOptions] = ()
    """Options, such as a model's, whose missing codes and meanings of a blank also hold."""

    @cached_property
    def wanted_keys(self) -> frozenset[str]:
        return frozenset(map(label_key, self.wanted))

    def check_shape(self, rows: int, columns: int) -> None:
        check_limit(columns, "max_columns", self.limits)
        check_limit(rows, "max_batch_rows" if self.batch else "max_rows", self.limits)
        check_limit(rows * columns, "max_cells", self.limits)

    def keeps(self, name: str) -> bool:
        return self.batch or not self.wanted or label_key(name) in self.wanted_keys

    def kept(self, headers: Sequence[str]) -> list[int]:
        """The positions to keep, and always the first, which names a row of totals."""
        return [
            position for position, name in enumerate(headers) if not position or self.keeps(name)
        ]


@dataclass(frozen=True)
class Content:
    headers: Sequence[str]
    """As written. They may be blank, and may repeat."""
    cells: Callable[[int], Cells]
    """The column at a position. Only those that the request keeps need be there."""
    row_numbers: range | NDArray[np.intp]
    notation: Notation = Notation()  # noqa: RUF009 (frozen)
    notices: Sequence[Notice] = ()
    guessed_encoding: str | None = None
