"""Work on a model document."""

import io

from pydantic_core import from_json

from app.processes import Ask
from app.validation import parse_json
from service.limits import Limits
from service.model import load_model


def check_document(limits: Limits, document: io.BytesIO, ask: Ask) -> bytes:
    """The document as it would be stored. Listing the faults of a large bad one takes long."""
    return load_model(parse_json(document.getvalue(), limits)).model_dump_json().encode()


def render_document(document: io.BytesIO, ask: Ask) -> bytes:
    from app.report import render_report

    return render_report(load_model(from_json(document.getvalue()))).encode()
