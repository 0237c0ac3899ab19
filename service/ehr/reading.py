"""What looking for one value in a record comes to."""

from dataclasses import dataclass

PAGED = "not known: the health record sent only one page of its results"


@dataclass(frozen=True)
class Reading:
    value: float | str
    """As the model takes it."""
    shown: str
    """As the card shows it, with its unit."""
    date: str | None = None


class Unusable(Exception):
    """The value is absent, stale or not understood. `why` completes "NAME is ..."."""

    def __init__(self, why: str, date: str | None = None) -> None:
        super().__init__()
        self.why, self.date = why, date
