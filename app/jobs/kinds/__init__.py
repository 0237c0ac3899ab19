"""The kinds of job. A new kind is a file in this folder and an entry in `KINDS`."""

from app.jobs.kinds import evaluation, fit
from app.jobs.kinds.kind import Kind

KINDS: dict[str, Kind] = {kind.name: kind for kind in (fit.KIND, evaluation.KIND)}
