"""An upload in, a model document out."""

import io
from typing import Any

from app.processes import Ask
from app.requests import FitBody
from app.validation import parse_rows, validate, validate_spec
from service.limits import Limits
from service.spec import Spec
from service.tables import Table, read_table, table_from_rows

MODULES = (__name__, "service.fitting")


def split_body(body: bytes, limits: Limits) -> tuple[Spec, list[dict[str, Any]]]:
    """The spec and the rows of a JSON request."""
    request = validate(FitBody, parse_rows(body, "max_rows", limits))
    return validate_spec(request.spec), request.rows


def fit_upload(spec_json: str | None, limits: Limits, upload: io.BytesIO, ask: Ask) -> bytes:
    """Without `spec_json` the upload is a JSON request. Asks (share done, step) as it goes."""
    from service.fitting import fit

    # Closed before the fit, which needs the memory.
    with upload:
        spec, table = _read(spec_json, upload.getvalue(), limits)
    model = fit(table, spec, limits=limits, progress=lambda share, step: ask((float(share), step)))
    return model.model_dump_json().encode()


def _read(spec_json: str | None, data: bytes, limits: Limits) -> tuple[Spec, Table]:
    if spec_json is None:
        spec, rows = split_body(data, limits)
        return spec, table_from_rows(rows, spec, limits=limits)
    spec = Spec.model_validate_json(spec_json)
    return spec, read_table(data, spec, wanted=spec.columns, limits=limits)
