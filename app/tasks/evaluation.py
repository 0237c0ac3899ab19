"""A request for an evaluation, and the task that turns its upload into one."""

import io
from typing import Annotated, Any

from pydantic import Field, SkipValidation

from app.processes import Ask
from app.requests import Body
from app.validation import parse_json, parse_rows, validate
from service.limits import Limits
from service.model.document import model_from_json
from service.spec.base import ColumnName
from service.spec.evaluation import EvaluationSpec
from service.tables.source import Source

MOST_BY = 10


class Options(Body):
    against: str | None = None
    """Another model to compare with: an id, `name`, `name:3` or `name@alias`."""
    by: Annotated[list[ColumnName], Field(max_length=MOST_BY)] | ColumnName = []
    """Columns whose groups are each judged too, such as sex or site."""


class EvaluateBody(Options):
    rows: list[SkipValidation[dict[str, Any]]]
    """One object to a patient, from column name to value."""
    spec: SkipValidation[EvaluationSpec | None] = None


class EvaluateForm(Options):
    spec: str | None = None
    """The evaluation's spec, as JSON text."""


class Order(Options):
    """All that a job needs beside its upload. Once it is queued, `against` is an id."""

    model: str = ""
    spec: EvaluationSpec


def order_of(options: Options, spec: Any) -> Order:
    """`against` and `by` may stand beside the spec or in it."""
    given = options.model_dump(include=set(Options.model_fields), exclude_unset=True)
    if isinstance(spec, dict):
        inside = {name: spec.pop(name) for name in Options.model_fields if name in spec}
        given = validate(Options, inside | given).model_dump()
    checked = validate(EvaluationSpec, {} if spec is None else spec, "spec", "invalid_spec")
    return Order(**given, spec=checked)


def order_of_form(fields: dict[str, Any], limits: Limits) -> Order:
    form = validate(EvaluateForm, fields)
    return order_of(form, parse_json(form.spec.encode(), limits, "spec") if form.spec else None)


def order_of_body(body: bytes, limits: Limits) -> Order:
    """The rows are left to the reader that every file goes through."""
    request = validate(EvaluateBody, parse_rows(body, "max_rows", limits))
    return order_of(request, request.spec)


def check_body(limits: Limits, body: io.BytesIO, ask: Ask) -> bytes:
    return order_of_body(body.getvalue(), limits).model_dump_json(exclude_unset=True).encode()


def evaluate_upload(
    order: Order, documents: list[str], limits: Limits, upload: Source, ask: Ask
) -> bytes:
    """`documents` are the model's and any other's. Asks (share done, step) as it goes."""
    from service.evaluation.evaluate import evaluate

    model, *others = (model_from_json(document) for document in documents)
    evaluation = evaluate(
        model,
        upload,
        order.spec,
        against=others[0] if others else None,
        by=order.by,
        limits=limits,
        progress=lambda share, step: ask((share, step)),
    )
    return evaluation.model_dump_json().encode()
