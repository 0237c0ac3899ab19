"""The registry of codes: every warning, error and reason for leaving a row out, from codes.toml."""

import tomllib
from importlib.resources import files
from typing import Literal

from pydantic import BaseModel

Severity = Literal["high", "medium", "low"]
"""High changes what the reader should do; medium is worth a check; low is for the record."""

RANK: dict[str, int] = {"high": 0, "medium": 1, "low": 2}


class Entry(BaseModel, extra="forbid", frozen=True):
    meaning: str
    remedy: str = ""


class SecondSeverity(BaseModel, extra="forbid", frozen=True):
    severity: Severity
    when: str


class WarningEntry(Entry, frozen=True):
    severity: Severity
    exception: SecondSeverity | None = None
    casts_doubt: bool = False
    """An answer that carries it is not `clear`, whatever its interval. If a fit gives it with high
    severity, every answer of that model carries it, unless it is `acknowledged`."""
    to_clinician: str = ""
    """What an answer says of a fit's doubt. The fit's own message may name rows and values."""
    where: list[Literal["file", "model", "recommendation", "evaluation", "card"]]
    """`file` is a table as it is read or inspected, before anything is fitted."""


class ErrorEntry(Entry, frozen=True):
    topic: str
    status: int | None = None
    """Over HTTP. None if it varies, or if only a command gives the error."""


_DATA = tomllib.loads(files("service").joinpath("codes.toml").read_text(encoding="utf-8"))

WARNINGS = {code: WarningEntry(**entry) for code, entry in _DATA["warnings"].items()}
ERRORS = {
    code: ErrorEntry(topic=topic, **entry)
    for topic, entries in _DATA["errors"].items()
    for code, entry in entries.items()
}
UNSCORED: dict[str, str] = _DATA["unscored"]


def severity_of(code: str, *, exception: bool = False) -> Severity:
    """Raises KeyError for a warning, or an exception to its severity, that is not registered."""
    entry = WARNINGS[code]
    if not exception:
        return entry.severity
    if not entry.exception:
        raise KeyError(f"{code} has only one severity")
    return entry.exception.severity


def casts_doubt(code: str) -> bool:
    """False for a code that is no registered warning, as in a model from another release."""
    return code in WARNINGS and WARNINGS[code].casts_doubt
