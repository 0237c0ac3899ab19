"""The types and the refusal that every part of a spec shares."""

from typing import TYPE_CHECKING, Annotated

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

ColumnName = Annotated[str, Field(min_length=1, max_length=500)]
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
