"""The types and the refusal that every part of a spec shares."""

from collections.abc import Iterator
from enum import Enum, auto
from functools import cache
from typing import TYPE_CHECKING, Annotated, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    StrictBool,
    StrictFloat,
    StrictInt,
)
from pydantic_core import PydanticCustomError

from service.labels import label_key, label_text

NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$"


class Use(Enum):
    """What a field is for. It stands in the field's type, so no code needs a list of fields."""

    NAMES = auto()
    """It holds a column's name, or a list of names. `ColumnName` brings this."""
    BY_COLUMN = auto()
    """It may be an object whose keys are columns. `ColumnKey` brings this."""
    OUTCOME = auto()
    """Its column is part of the outcome, and is measured with it."""
    SAMPLE = auto()
    """Its column weighs or groups the patients."""
    ROWS = auto()
    """Its columns choose, join or repeat rows."""
    NEEDS_ID = auto()
    """It picks one of a patient's rows."""
    FILE = auto()
    """It describes one file, and would misread another."""
    MEANING = auto()
    """It says what a cell's value means."""


_Name = Annotated[str, Field(min_length=1, max_length=500)]
ColumnName = Annotated[_Name, Use.NAMES]
ColumnKey = Annotated[_Name, Use.BY_COLUMN]
Probability = Annotated[float, Field(gt=0, lt=1)]
if TYPE_CHECKING:
    Label = str
else:  # given as text, a number or a boolean, and held as text
    Label = Annotated[str | StrictBool | StrictInt | StrictFloat, AfterValidator(label_text)]


def refuse(code: str, field: str, message: str) -> PydanticCustomError:
    """The error's type is its stable code, and its context names the spec field."""
    return PydanticCustomError(code, "{message}", {"field": field, "message": message})


def outside(names: list[str], allowed: list[str]) -> list[str]:
    keys = set(map(label_key, allowed))
    return [name for name in names if label_key(name) not in keys]


class Strict(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    @classmethod
    @cache
    def fields_for(cls, *uses: Use) -> tuple[str, ...]:
        """The fields that have any of these uses."""
        return tuple(
            name
            for name, field in cls.model_fields.items()
            if set(uses) & set(_uses(field.annotation, *field.metadata))
        )

    def columns_in(self, *fields: str) -> list[str]:
        values = filter(None, (getattr(self, field) for field in fields))
        return [name for given in values for name in ([given] if isinstance(given, str) else given)]

    def columns_for(self, use: Use) -> list[str]:
        return self.columns_in(*self.fields_for(use))


def _uses(*parts: object) -> Iterator[Use]:
    for part in parts:
        yield from [part] if isinstance(part, Use) else _uses(*get_args(part))
