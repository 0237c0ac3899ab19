"""An upload in, a model document out."""

from app.processes import Ask
from app.requests import FitBody
from app.validation import parse_rows, validate, validate_spec
from service.limits import Limits
from service.spec import Spec
from service.tables import read_trial
from service.tables.source import Source, read_bytes

MODULES = (__name__, "service.fitting")


def spec_of_body(body: bytes, limits: Limits) -> Spec:
    """Check a JSON request. Its rows are left to the reader that every file goes through."""
    return validate_spec(validate(FitBody, parse_rows(body, "max_rows", limits)).spec)


def fit_upload(spec_json: str | None, limits: Limits, upload: Source, ask: Ask) -> bytes:
    """Without `spec_json` the upload is a JSON request. Asks (share done, step) as it goes."""
    from service.fitting import fit

    if spec_json is None:
        spec = spec_of_body(read_bytes(upload), limits)
    else:
        spec = Spec.model_validate_json(spec_json)
    table = read_trial(upload, spec, limits=limits)
    model = fit(table, spec, limits=limits, progress=lambda share, step: ask((float(share), step)))
    return model.model_dump_json().encode()
