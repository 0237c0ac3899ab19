"""A model document in, its report out."""

import io

from pydantic_core import from_json

from app.processes import Ask
from service.model import load_model


def render_document(document: io.BytesIO, ask: Ask) -> bytes:
    from app.report import render_report

    return render_report(load_model(from_json(document.getvalue()))).encode()
