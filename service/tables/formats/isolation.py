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
    result: Content | ServiceError | None = None
    with suppress(subprocess.TimeoutExpired):
        child = subprocess.run(
            [sys.executable, "-P", "-c", _CHILD],
            input=pickle.dumps((reader, source, request)),
            capture_output=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            timeout=_SECONDS + size_of(source) / _SLOWEST_BYTES_PER_SECOND,
        )
        if child.returncode == 1:
            # Python's own status for an uncaught exception: the fault is ours, not the file's.
            raise RuntimeError(f"The reader did not start: {child.stderr.decode(errors='replace')}")
        if child.returncode == 0:
            result = pickle.loads(child.stdout)
    if isinstance(result, Content):
        return result
    detail = (
        f"The file begins like {format_name} but cannot be read: it may be cut short, damaged, "
        "protected by a password or too large. Save it again, or send it as CSV."
    )
    raise result or InputError.at("file", "corrupt_file", detail)


def serve() -> None:
    """The child's side."""
    reader, source, request = pickle.load(sys.stdin.buffer)
    _confine(request.limits.max_unpacked_bytes + _SPARE_BYTES)
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)  # What a library prints must not mix with the answer.
        pickle.dump(_attempt(reader, source, request), answer, protocol=5)


def _attempt(reader: Reader, source: Source, request: Request) -> Content | ServiceError | None:
    try:
        content = reader(source, request)
        columns = {position: content.cells(position) for position in request.kept(content.headers)}
        return replace(content, cells=columns.__getitem__)
    except ServiceError as error:
        return error
    except ImportError:
        raise
    except BaseException:  # A panic in a Rust library is not an `Exception`.
        return None  # The library's message is dropped: it may quote a patient's value.


def _confine(most_bytes: int) -> None:
    if sys.platform != "win32":
        import resource

        # A core dump would leave patients' rows on disk.
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with suppress(ValueError, OSError):  # A lower limit is already in force.
            resource.setrlimit(resource.RLIMIT_DATA, (most_bytes, most_bytes))
