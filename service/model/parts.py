"""The small values that a model document is built from."""

import operator
from collections.abc import Iterable
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from service.codes import WARNINGS, Severity, casts_doubt, severity_of
from service.rule.terms import Shape, Term

Interval = tuple[float, float]


def is_none(value: object) -> bool:
    return value is None


class Part(BaseModel):
    """Immutable, finite, and closed to unknown fields."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


class Estimate(Part):
    """A number with its interval."""

    estimate: float
    ci: Interval
    """The 95% interval."""


class ModelRef(Part):
    """One version of a model."""

    id: str
    name: str
    version: int


class Notice(Part):
    """A warning: what is wrong and what to do."""

    code: str
    message: str
    severity: Severity = "medium"
    """High changes what the reader should do; medium is worth a check; low is for the record."""

    @classmethod
    def of(cls, code: str, message: str, *, exception: bool = False) -> Self:
        """A new warning, with the registry's severity, or with the `exception` that it lists."""
        return cls(code=code, message=message, severity=severity_of(code, exception=exception))

    @model_validator(mode="before")
    @classmethod
    def _severity_by_code(cls, given: Any) -> Any:
        """Format 1 stored no severity. A stored warning may have any code."""
        if isinstance(given, dict) and (entry := WARNINGS.get(str(given.get("code")))):
            return {"severity": entry.severity} | given
        return given


def open_doubts(warnings: Iterable[Notice], acknowledged: list[str]) -> list[str]:
    """The codes of a fit's warnings that may reverse the choice, less those acknowledged."""
    grave = dict.fromkeys(warning.code for warning in warnings if warning.severity == "high")
    return [code for code in grave if casts_doubt(code) and code not in acknowledged]


class Variable(Part):
    """How one covariate is encoded, and what training saw of it."""

    name: str
    kind: Literal["number", "boolean", "category"]
    range: Interval | None = None
    """A number's training range, rounded outwards."""
    indicator: bool = False
    """A number that was always 0 or 1, so true and false may stand for it."""
    knots: list[float] = []
    """The knots of a number's natural cubic spline."""
    levels: list[str] = []
    """A category's labels, the reference first. A boolean has "false" and "true"."""
    thin_levels: list[str] = []
    """Levels too rare in some arm to get their own effect. They share the reference's."""
    unsupported_levels: list[str] = []
    """Levels, or 0 and 1, at which some arm had no patient or the outcome never varied."""
    fill: float | str | None = None
    """The one value that release 0.2.0 or earlier put in the gaps. Never used when scoring."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.kind == "number" and self.range is None:
            raise ValueError(f"The number {self.name!r} has no range.")
        if self.kind != "number" and not self.levels:
            raise ValueError(f"The category {self.name!r} has no levels.")
        if self.knots != sorted(set(self.knots)):
            raise ValueError(f"The knots of {self.name!r} must increase.")
        return self


class StoredTerm(Part):
    """The intercept if it has no `variable`. Else as `service.rule.terms.Term` defines it."""

    variable: str | None = None
    level: str | None = None
    curve: int | None = None
    shape: Shape | None = Field(None, exclude_if=is_none)
    cut: float | None = Field(None, exclude_if=is_none)
    score: tuple[tuple[float, Term], ...] = Field((), exclude_if=operator.not_)
    times: Term | None = Field(None, exclude_if=is_none)
    center: float = 0.0
    """The training mean of the term's value; 0 for the intercept."""

    @property
    def definition(self) -> Term:
        return Term(
            self.variable or "",
            self.level,
            self.curve,
            self.shape,
            self.cut,
            self.score,
            self.times,
        )


class Coefficient(StoredTerm, Estimate):
    """One term's coefficient, in the user's units."""

    term: str
    se: float


class DoseBin(Part):
    """The doses that make up one arm."""

    range: Interval
    median: float
