"""The log line of each recommendation. No log level turns it off."""

import os
import random
from collections.abc import Sequence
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


def log_recommendation(
    caller: Caller, model: Model, stage: int | None, made: str, arm: str
) -> None:
    """`made` is the recommendation's id. If the line cannot be written, the request fails."""
    _write(f"{_start(caller, model, stage)}{made}{_ending(arm)}")


def log_batch(
    caller: Caller, model: Model, stage: int | None, batch: str, arms: Sequence[str | None]
) -> None:
    """A line for each row that has an arm, under the id `{batch}-{row}`."""
    start = f"{_start(caller, model, stage)}{batch}-"
    endings = {arm: _ending(arm) for arm in set(arms) if arm is not None}
    longest = max((len(f"{start}{len(arms)}{e}".encode()) for e in endings.values()), default=1)
    step = max(ATOMIC_BYTES // longest, 1)
    for at in range(0, len(arms), step):
        rows = enumerate(arms[at : at + step], at + 1)
        _write("".join([f"{start}{row}{endings[arm]}" for row, arm in rows if arm is not None]))


def _start(caller: Caller, model: Model, stage: int | None) -> str:
    """A line, as far as its id."""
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
    return f'{to_json(shared)[:-1].decode()},"id":"'


def _ending(arm: str) -> str:
    return f'","arm":{to_json(arm).decode()}}}\n'


def _write(text: str) -> None:
    lines = text.encode()
    while lines:
        lines = lines[os.write(2, lines) :]
