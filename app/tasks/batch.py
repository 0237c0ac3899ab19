"""Scoring many patients. Row n of a batch has the recommendation id `{batch id}-{n}`."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from pydantic_core import from_json, to_json

from app.audit import Caller, log_recommendations
from app.processes import Ask
from app.requests import BatchBody, BatchForm
from app.validation import parse_rows, validate
from service.limits import Limits
from service.model import load_model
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
        results = scorer.recommend_many(
            request.patients[start : start + BLOCK],
            stage=request.stage,
            allowed_arms=request.allowed_arms,
        )
        for row, result in enumerate(results, start + 1):
            if "error" in result:
                for place in result["error"]["errors"]:
                    place["row"] = row
            else:
                result["id"] = f"{batch.id}-{row}"
                arms.append((result["id"], result["recommended"]))
        blocks.append(to_json(results)[1:-1])
    log_recommendations(batch.caller, model, request.stage, arms)
    named = to_json({"id": model.id, "name": model.name, "version": model.version})
    return b'{"model":%b,"results":[%b]}' % (named, b",".join(blocks)), len(arms)


def score_json(batch: Batch, body: io.BytesIO, ask: Ask) -> bytes:
    """Asks for the document of a model reference, and then tells how many it scored."""
    request = parse_batch(body.getvalue(), batch.limits)
    answer, scored = score_patients(batch, request, _scorer(ask(request.model)))
    ask(scored)
    return answer


def score_upload(batch: Batch, form: BatchForm, document: str, file: io.BytesIO, ask: Ask) -> bytes:
    """Tells how many it scored."""
    from service.tables.batch import score_file

    scorer = _scorer(document)
    scored = score_file(
        scorer,
        file.getvalue(),
        form,
        stage=form.stage,
        allowed_arms=form.allowed_arms,
        limits=batch.limits,
    )
    arms = scored.recommended
    ids = ["" if arm is None else f"{batch.id}-{row}" for row, arm in enumerate(arms, 1)]
    cells = zip(_records(scored.csv), ["recommendation_id", *ids], strict=True)
    answer = b"".join(b"%b,%b\r\n" % (record, cell.encode()) for record, cell in cells)
    made = [(given, arm) for given, arm in zip(ids, arms, strict=True) if arm is not None]
    log_recommendations(batch.caller, scorer.model, form.stage, made)
    ask(len(made))
    return answer


def _records(csv: bytes) -> Iterator[bytes]:
    """Without their line ends. A line end after an odd number of quotes is inside a cell."""
    lines, quotes = [], 0
    for line in io.BytesIO(csv):
        lines.append(line)
        quotes += line.count(b'"')
        if quotes % 2 == 0:
            yield b"".join(lines).rstrip(b"\r\n")
            lines.clear()


@lru_cache(maxsize=8)
def _scorer(document: str) -> Scorer:
    return Scorer(load_model(from_json(document)))
