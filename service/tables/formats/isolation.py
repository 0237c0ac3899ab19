"""Running a reader in a process of its own.

The native readers of binary formats trust the sizes inside a file. On a damaged one they can
crash or take all the memory, and no `except` would save the caller.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from service.errors import InputError, ServiceError
from service.limits import GIB
from service.tables.content import Content, Request
from service.tables.source import Source, size_of

Reader = Callable[[Source, Request], Content]

_CHILD = f"from {__name__} import serve; serve()"
_SECONDS = 60
_SLOWEST_BYTES_PER_SECOND = 50_000
# For the interpreter and its libraries, beyond the unpacked file.
_SPARE_BYTES = 2 * GIB


def isolated(reader: Reader, format_name: str, source: Source, request: Request) -> Content:
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-c", _CHILD],
            input=pickle.dumps((reader, source, request)),
            capture_output=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            timeout=_SECONDS + size_of(source) / _SLOWEST_BYTES_PER_SECOND,
            check=True,
        )
    except subprocess.SubprocessError:
        # The library's own message is left out: it may quote a patient's value.
        detail = (
            f"The file begins like {format_name} but cannot be read: it may be cut short, damaged, "
            "protected by a password or too large. Save it again, or send it as CSV."
        )
        raise InputError.at("file", "corrupt_file", detail) from None
    result: Content | ServiceError = pickle.loads(child.stdout)
    if isinstance(result, ServiceError):
        raise result
    return result


def serve() -> None:
    """The child's side. Any failure but a `ServiceError` ends it, which says enough."""
    reader, source, request = pickle.load(sys.stdin.buffer)
    _confine(request.limits.max_unpacked_bytes + _SPARE_BYTES)
    # Arrow loads pandas if it can, only to recognise its types. That would double the start-up.
    sys.modules["pandas"] = None  # type: ignore[assignment]
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)  # What a library prints must not mix with the answer.
        try:
            content = reader(source, request)
            columns = {
                position: content.cells(position) for position in request.kept(content.headers)
            }
            pickle.dump(replace(content, cells=columns.__getitem__), answer, protocol=5)
        except ServiceError as error:
            pickle.dump(error, answer)


def _confine(most_bytes: int) -> None:
    if sys.platform != "win32":
        import resource

        # A core dump would leave patients' rows on disk.
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with suppress(ValueError, OSError):  # A lower limit is already in force.
            resource.setrlimit(resource.RLIMIT_DATA, (most_bytes, most_bytes))
