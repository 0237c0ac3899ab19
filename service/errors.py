"""The errors that `service` raises. Each carries a stable code and, if it has one, a place."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Place:
    """Where a fault lies: a spec field or a column, and a row as the user's file numbers it."""

    field: str | None
    message: str
    row: int | None = None


class ServiceError(Exception):
    """Bad input. `detail` names the cause and the remedy, and may quote the user's values."""

    def __init__(self, code: str, detail: str, places: Sequence[Place] = ()) -> None:
        super().__init__(code, detail, tuple(places))
        self.code = code
        self.detail = detail
        self.places = tuple(places)

    def __str__(self) -> str:
        return self.detail

    @classmethod
    def at(cls, field: str, code: str, detail: str, row: int | None = None) -> Self:
        """An error with a single place."""
        return cls(code, detail, [Place(field, detail, row)])


class InputError(ServiceError):
    """The file, spec, patient or model document cannot be used as given."""


class FitError(ServiceError):
    """The input is well formed, but these data cannot support the fit."""


class LimitError(ServiceError):
    """The input is larger than a configured limit."""
