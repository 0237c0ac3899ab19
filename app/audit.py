"""The log line of each recommendation. No log level turns it off."""

import os
import random
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from pydantic_core import to_json

from app.logs import timestamp
from service.model import Model

# Several processes share standard error, and a pipe keeps only writes up to this size whole.
ATOMIC_BYTES = 4096
_AT_ONCE = 1024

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
    start = f'{to_json(shared)[:-1].decode()},"id":"'
    unwritten = (f"{start}{made}{_ending(arm)}".encode() for made, arm in arms)
    while lines := list(islice(unwritten, _AT_ONCE)):
        step = max(ATOMIC_BYTES // max(map(len, lines)), 1)
        for at in range(0, len(lines), step):
            _write(b"".join(lines[at : at + step]))


@lru_cache(256)
def _ending(arm: str) -> str:
    return f'","arm":{to_json(arm).decode()}}}\n'


def _write(lines: bytes) -> None:
    while lines:
        lines = lines[os.write(2, lines) :]
