"""What every format's reader is asked for, and what it hands back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from service.labels import label_key
from service.limits import Limits
from service.model import Notice
from service.spec import ReadOptions
from service.tables.cells import Cells
from service.tables.numbers import Notation


@dataclass(frozen=True)
class Request:
    options: ReadOptions
    limits: Limits
    wanted: Sequence[str] = ()
    verbatim: bool = False
    """Keep every column, and its text as it was written."""

    @cached_property
    def wanted_keys(self) -> frozenset[str]:
        return frozenset(map(label_key, self.wanted))

    def keeps(self, name: str) -> bool:
        return self.verbatim or not self.wanted or label_key(name) in self.wanted_keys


@dataclass(frozen=True)
class Content:
    headers: Sequence[str]
    """As written. They may be blank, and may repeat."""
    cells: Callable[[int], Cells]
    """The column at a position. Only those that the request keeps need be there."""
    row_numbers: Sequence[int]
    notation: Notation = Notation()  # noqa: RUF009 (frozen)
    notices: Sequence[Notice] = ()
    guessed_encoding: str | None = None
