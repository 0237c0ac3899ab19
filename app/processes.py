"""Heavy work in a child process, where it stalls nobody and can be killed.

A task takes bytes and gives bytes. Both cross the pipe in chunks, because one large copy would
hold the parent's interpreter lock. A task may also ask its parent questions as it runs.
"""

import importlib
import io
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeVar, cast

from app.logs import configure_logging, log_exception
from app.problems import internal_error
from service.errors import ServiceError

CHUNK_BYTES = 1024**2
# A child that has ever held more than this is replaced, which gives its memory back. Any less
# is not worth the seconds that a new one spends on imports.
RECYCLE_BYTES = 512 * CHUNK_BYTES
TICK_SECONDS = 0.25
NICENESS = 5

T = TypeVar("T")
Ask = Callable[[Any], Any]
Task = Callable[[io.BytesIO, Ask], bytes]

# Forking a process that has threads and database connections is not safe.
spawn = multiprocessing.get_context("spawn")


class ChildDiedError(Exception):
    """The child ended in the middle of a task: killed, or out of memory."""


def with_input(task: Callable[[T, Ask], bytes], given: T, piped: io.BytesIO, ask: Ask) -> bytes:
    """Applied to its first two arguments, a task whose input is a path or small, and not piped."""
    return task(given, ask)


def exit_with_parent(stop: Callable[[], object] = lambda: os._exit(1)) -> None:
    """Call `stop` when the parent is gone, even by `kill -9`. Does nothing in a first process."""
    parent = multiprocessing.parent_process()
    if parent is None:
        return

    def watch() -> None:
        parent.join()
        stop()

    threading.Thread(target=watch, daemon=True).start()


def leave_process_group() -> None:
    """Ctrl-C then reaches only the parent, which stops its children in good order."""
    if sys.platform != "win32":
        os.setpgid(0, 0)


class Child:
    """One process that runs one task at a time, with `modules` imported ahead of the first."""

    def __init__(self, modules: Iterable[str], log_level: str) -> None:
        self._arguments = (tuple(modules), log_level)
        self._closed = False
        self._start()

    def run(
        self,
        task: Task,
        data: Iterable[bytes],
        answer: Ask = lambda question: None,
        tick: Callable[[], object] = lambda: None,
    ) -> list[bytes]:
        """Give the task's result in chunks, or raise its ServiceError.

        `answer` replies to the task's questions, and `tick` is called a few times a second. If
        either raises, the task is killed with every process that it started.
        """
        if not self._process.is_alive():
            self._restart()
        try:
            self._send(task, data)
            outcome = self._follow(answer, tick)
            peak_bytes = self._pipe.recv()
        except BaseException as error:
            self._restart()
            if isinstance(error, EOFError | ConnectionError):
                raise ChildDiedError from None
            raise
        if peak_bytes > RECYCLE_BYTES:
            self._restart()
        if isinstance(outcome, ServiceError):
            raise outcome
        return outcome

    def close(self) -> None:
        """End the process for good, even if another thread is running a task on it."""
        self._closed = True
        self._kill()

    def _kill(self) -> None:
        if self._process.pid:
            _end_group(self._process.pid)
        self._process.kill()
        self._process.join()

    def _start(self) -> None:
        self._pipe, theirs = spawn.Pipe()
        self._process = spawn.Process(target=_serve, args=(theirs, *self._arguments), daemon=True)
        self._process.start()
        theirs.close()

    def _restart(self) -> None:
        self._kill()
        self._pipe.close()
        if not self._closed:
            self._start()

    def _send(self, task: Task, data: Iterable[bytes]) -> None:
        self._pipe.send(task)
        for chunk in filter(None, data):
            self._pipe.send_bytes(chunk)
        self._pipe.send_bytes(b"")

    def _follow(self, answer: Ask, tick: Callable[[], object]) -> list[bytes] | ServiceError:
        while True:
            tick()
            if not self._pipe.poll(TICK_SECONDS):
                if not self._process.is_alive():
                    raise EOFError
                continue
            kind, value = self._pipe.recv()
            if kind == "error":
                return cast(ServiceError, value)
            if kind == "result":
                return list(iter(self._pipe.recv_bytes, b""))
            self._pipe.send(answer(value))


def _end_group(leader: int) -> None:
    """SIGTERM ends Python at once, but spares the tracker that deletes joblib's shared files."""
    with suppress(ProcessLookupError, PermissionError):
        if sys.platform == "win32":
            os.kill(leader, signal.SIGTERM)
        else:
            os.killpg(leader, signal.SIGTERM)


def _serve(pipe: Connection, modules: tuple[str, ...], log_level: str) -> None:
    leave_process_group()
    exit_with_parent(lambda: _end_group(os.getpid()))
    # A daemon to its parent, whose exit then need not wait; but a bootstrap needs children.
    multiprocessing.current_process().daemon = False
    configure_logging(log_level)
    for module in modules:
        importlib.import_module(module)
    if sys.platform != "win32":
        os.nice(NICENESS)  # Where they share a core, /recommend goes first.
    with suppress(EOFError, ConnectionError):
        while True:
            _run_next(pipe)
            pipe.send(_peak_bytes())
    _end_group(os.getpid())


def _peak_bytes() -> int:
    """Zero where the system does not say. On Linux `getrusage` would count the parent's peak."""
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    with suppress(OSError, IndexError):
        return 1024 * int(Path("/proc/self/status").read_bytes().split(b"VmHWM:")[1].split()[0])
    return 0


def _run_next(pipe: Connection) -> None:
    def ask(question: Any) -> Any:
        pipe.send(("question", question))
        return pipe.recv()

    task: Task = pipe.recv()
    data = io.BytesIO()
    data.writelines(iter(pipe.recv_bytes, b""))
    try:
        result = task(data, ask)
    except ServiceError as error:
        pipe.send(("error", error))
    except Exception as error:
        log_exception("task_failed", error)
        pipe.send(("error", internal_error()))
    else:
        pipe.send(("result", None))
        for start in range(0, len(result), CHUNK_BYTES):
            pipe.send_bytes(result, start, min(CHUNK_BYTES, len(result) - start))
        pipe.send_bytes(b"")
