"""The log line of each recommendation. No log level turns it off."""

import os
import random
from collections.abc import Iterable
from typing import NamedTuple

from pydantic_core import to_json

from app.logs import timestamp
from service.model import Model

# Several processes share standard error, and a pipe keeps only writes up to this size whole.
ATOMIC_BYTES = 4096

_ids = random.Random()


def new_id() -> str:
    """96 random bits. An id is no secret, so it can do without a system call."""
    return _ids.randbytes(12).hex()


class Caller(NamedTuple):
    key: str
    """The name of the caller's key, or `oidc:PERSON`, or `ehr:ISSUER`."""
    request_id: str


def log_recommendations(
    caller: Caller, model: Model, stage: int | None, arms: Iterable[tuple[str, str]]
) -> None:
    """Write a line for each (recommendation id, arm). If that fails, so does the request."""
    shared = {
        "time": timestamp(),
        "level": "info",
        "event": "recommendation",
        "request_id": caller.request_id,
        "key": caller.key,
        "model": model.name,
        "version": model.version,
        "model_id": model.id,
        "stage": stage,
    }
    start = to_json(shared)[:-1]
    lines = bytearray()
    for recommendation_id, arm in arms:
        line = b'%b,"id":"%b","arm":%b}\n' % (start, recommendation_id.encode(), to_json(arm))
        if len(lines) + len(line) > ATOMIC_BYTES:
            _flush(lines)
        lines += line
    _flush(lines)


def _flush(lines: bytearray) -> None:
    while lines:
        del lines[: os.write(2, lines)]
