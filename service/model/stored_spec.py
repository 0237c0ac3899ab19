"""A model's spec is a record of what was fitted, so it is read by its types alone.

The bounds and checks of `Spec` are for new fits. Were they applied here, making one stricter would
lock out every model that was fitted before.
"""

from functools import cache, reduce
from operator import or_
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import AfterValidator, BaseModel, Field, TypeAdapter, create_model

from service.labels import Scalar, label_text
from service.spec import Label, Spec


def _unchecked(annotation: Any) -> Any:
    """The same type, without its bounds, patterns and validators."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if annotation == Label:
        return Annotated[_unchecked(arguments[0]), AfterValidator(_as_text)]
    if origin is Annotated:
        return _unchecked(arguments[0])
    if origin in (Union, UnionType):
        return reduce(or_, map(_unchecked, arguments))
    if origin is not None and origin is not Literal:
        return origin[tuple(map(_unchecked, arguments))]
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return _unchecked_model(annotation)
    return annotation


def _as_text(label: Scalar) -> str:
    """A label may be written as a number, but all that reads a spec takes it for text."""
    return label if isinstance(label, str) else label_text(label)


def _unchecked_model(kind: type[BaseModel]) -> Any:
    fields: dict[str, Any] = {
        name: (_unchecked(field.annotation), Field() if field.is_required() else None)
        for name, field in kind.model_fields.items()
    }
    twin = create_model(kind.__name__, __config__=kind.model_config, **fields)

    def construct(read: BaseModel) -> BaseModel:
        return kind.model_construct(**{name: getattr(read, name) for name in read.model_fields_set})

    return Annotated[twin, AfterValidator(construct)]


@cache
def _reader() -> TypeAdapter[Spec]:
    return TypeAdapter(_unchecked(Spec))


def read_stored_spec(value: Any) -> Spec:
    return value if isinstance(value, Spec) else _reader().validate_python(value)
