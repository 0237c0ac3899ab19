"""Logs: a JSON object to a line, on standard error, with no patient values in them.

The message of an exception or of a Python warning may quote the data that caused it, so only its
type and its place in the code are written.
"""

import json
import logging
import time
import traceback
import warnings
from datetime import UTC, datetime

REPEAT_SECONDS = 10

logger = logging.getLogger("pdr")


def timestamp() -> str:
    moment = datetime.fromtimestamp(time.time_ns() // 1_000_000 / 1000, UTC)
    return moment.isoformat(timespec="milliseconds")


def log(event: str, level: int = logging.INFO, **fields: object) -> None:
    logger.log(level, event, extra={"fields": fields})


def log_exception(event: str, error: BaseException, **fields: object) -> None:
    log(event, logging.ERROR, **fields, **_describe(error))


def log_reachable(reachable: bool) -> None:
    log("database_available" if reachable else "database_unavailable", logging.WARNING)


def configure_logging(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logger.setLevel(level.upper())
    # DBOS adds a handler of its own unless it finds one.
    dbos = logging.getLogger("dbos")
    dbos.handlers, dbos.filters = [logging.NullHandler()], [_SkipRepeats()]
    # Its warnings quote bytes of the upload.
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)
    warnings.showwarning = lambda message, category, filename, lineno, file=None, line=None: log(
        "python_warning", logging.WARNING, category=category.__name__, at=f"{filename}:{lineno}"
    )


def _describe(error: BaseException) -> dict[str, object]:
    frames = traceback.extract_tb(error.__traceback__)
    return {
        "exception": type(error).__name__,
        "traceback": [f"{frame.filename}:{frame.lineno} in {frame.name}" for frame in frames],
    }


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line: dict[str, object] = {"time": timestamp(), "level": record.levelname.lower()}
        if record.name == logger.name:
            line |= {"event": record.msg, **getattr(record, "fields", {})}
        else:
            line |= {"event": "library", "logger": record.name, "message": record.getMessage()}
        if record.exc_info and record.exc_info[1]:
            line |= _describe(record.exc_info[1])
        return json.dumps(line, default=str)


class _SkipRepeats(logging.Filter):
    """While the database is away, DBOS reports every failed poll: twenty a second."""

    def __init__(self) -> None:
        super().__init__()
        self._quiet_until: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        place = (record.pathname, record.lineno)
        if time.monotonic() < self._quiet_until.get(place, 0):
            return False
        self._quiet_until[place] = time.monotonic() + REPEAT_SECONDS
        return True
