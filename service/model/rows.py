"""The account of every row, from the file to the fit."""

from typing import Literal

from service.model.parts import Part

RowReason = Literal["layout", "where", "id", "frequency", "missing", "weights"]


class RowStep(Part):
    reason: RowReason
    description: str
    change: int
    """Negative for rows that were left out or joined, positive for those that `frequency` added."""


class RowAccount(Part):
    """`in_file` and every step's `change` add up to `used`."""

    in_file: int
    """The rows below the header that are not blank."""
    steps: list[RowStep]
    used: int
