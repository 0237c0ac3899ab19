"""Work on model documents."""

import io

from pydantic_core import from_json

from app.processes import Ask
from app.validation import parse_json
from service.limits import Limits
from service.model import load_model
from service.model.evaluation import Evaluation
from service.model.imported import import_model
from service.spec.pool import PoolSpec


def check_document(limits: Limits, document: io.BytesIO, ask: Ask) -> bytes:
    """The document as it would be stored. Listing the faults of a large bad one takes long."""
    return import_model(parse_json(document.getvalue(), limits), limits).model_dump_json().encode()


def pool_documents(asked: PoolSpec, documents: io.BytesIO, ask: Ask) -> bytes:
    """From a JSON array of models."""
    from service.pooling import pool

    models = list(map(load_model, from_json(documents.getvalue())))
    pooled = pool(models, asked.name, method=asked.method, acknowledged=asked.acknowledged)
    return pooled.model_dump_json().encode()


def render_documents(documents: io.BytesIO, ask: Ask) -> bytes:
    """From a JSON array of a model and then its evaluations."""
    from app.report import render_report

    model, *evaluations = from_json(documents.getvalue())
    found = list(map(Evaluation.model_validate, evaluations))
    return render_report(load_model(model), found).encode()
