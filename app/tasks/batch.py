"""Scoring many patients. Row n of a batch has the recommendation id `{batch id}-{n}`."""

import io
from dataclasses import dataclass
from functools import lru_cache

from pydantic_core import to_json

from app.audit import Caller, log_batch
from app.processes import Ask
from app.requests import BatchBody, BatchForm
from app.validation import parse_rows, validate
from service.limits import Limits
from service.model.document import model_from_json
from service.scoring import Scorer
from service.tables.size import check_limit

# Results are written out this many at a time: as Python objects they are ten times the size.
BLOCK = 2000


@dataclass(frozen=True)
class Batch:
    id: str
    caller: Caller
    limits: Limits


def parse_batch(body: bytes, limits: Limits) -> BatchBody:
    request = validate(BatchBody, parse_rows(body, "max_batch_rows", limits))
    check_limit(len(request.patients), "max_batch_rows", limits)
    return request


def score_patients(batch: Batch, request: BatchBody, scorer: Scorer) -> tuple[bytes, int]:
    """The answer as JSON, and how many patients got a recommendation."""
    model, blocks, arms = scorer.model, [], []
    # An empty batch still has its `stage` and `allowed_arms` checked.
    for start in range(0, len(request.patients) or 1, BLOCK):
        results = scorer.recommend_many(request.patients[start : start + BLOCK], **request.question)
        for row, result in enumerate(results, start + 1):
            if "error" in result:
                for place in result["error"]["errors"]:
                    place["row"] = row
            else:
                result["id"] = f"{batch.id}-{row}"
            arms.append(result.get("recommended"))
        blocks.append(to_json(results)[1:-1])
    log_batch(batch.caller, model, request.stage, batch.id, arms)
    named = to_json({"id": model.id, "name": model.name, "version": model.version})
    scored = len(arms) - arms.count(None)
    return b'{"model":%b,"results":[%b]}' % (named, b",".join(blocks)), scored


def score_json(batch: Batch, body: io.BytesIO, ask: Ask) -> bytes:
    """Asks for the document of a model reference, and then tells how many it scored."""
    request = parse_batch(body.getvalue(), batch.limits)
    answer, scored = score_patients(batch, request, _scorer(ask(request.model)))
    ask(scored)
    return answer


def score_upload(batch: Batch, form: BatchForm, document: str, file: io.BytesIO, ask: Ask) -> bytes:
    """Tells how many it scored."""
    from service.scoring.batch.files import score_file

    scorer = _scorer(document)
    scored = score_file(
        scorer, file.getvalue(), form, **form.question, limits=batch.limits, batch_id=batch.id
    )
    log_batch(batch.caller, scorer.model, form.stage, batch.id, arms := scored.recommended)
    ask(len(arms) - arms.count(None))
    return scored.csv


@lru_cache(maxsize=8)
def _scorer(document: str) -> Scorer:
    return Scorer(model_from_json(document))
