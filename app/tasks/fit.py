"""An upload in, a model document out."""

import io

from app.processes import Ask
from app.requests import FitBody
from app.validation import parse_rows, validate, validate_spec
from service.limits import Limits
from service.spec import Spec
from service.tables import read_table

MODULES = (__name__, "service.fitting")


def spec_of_body(body: bytes, limits: Limits) -> Spec:
    """Check a JSON request. Its rows are left to the reader that every file goes through."""
    return validate_spec(validate(FitBody, parse_rows(body, "max_rows", limits)).spec)


def fit_upload(spec_json: str | None, limits: Limits, upload: io.BytesIO, ask: Ask) -> bytes:
    """Without `spec_json` the upload is a JSON request. Asks (share done, step) as it goes."""
    from service.fitting import fit

    # Closed before the fit, which needs the memory.
    with upload:
        if spec_json is None:
            spec = spec_of_body(upload.getvalue(), limits)
        else:
            spec = Spec.model_validate_json(spec_json)
        table = read_table(upload.getvalue(), spec, wanted=spec.columns, limits=limits)
    model = fit(table, spec, limits=limits, progress=lambda share, step: ask((float(share), step)))
    return model.model_dump_json().encode()
