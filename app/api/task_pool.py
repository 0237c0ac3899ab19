"""The child processes that read files, score batches and draw reports for one API process."""

import asyncio
import time
from collections.abc import Iterable

from starlette.concurrency import run_in_threadpool

from app.processes import Ask, Child, ChildDiedError, Task
from app.settings import Settings
from service.errors import InputError, ServiceError

MODULES = ("app.tasks.batch", "service.scoring.batch.files")


class TaskPool:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._slots = asyncio.Semaphore(settings.task_processes)
        self._children: list[Child] = []
        self._idle: list[Child] = []

    def grow(self) -> None:
        child = Child(MODULES, self._settings.log_level)
        self._children.append(child)
        self._idle.append(child)

    async def run(
        self, task: Task, data: Iterable[bytes], answer: Ask = lambda question: None
    ) -> list[bytes]:
        """`data` is read, and `answer` is called, in a thread."""
        async with self._slots:
            if not self._idle:
                self.grow()
            child = self._idle.pop()
            try:
                return await run_in_threadpool(self._run, child, task, data, answer)
            finally:
                self._idle.append(child)

    def close(self) -> None:
        for child in self._children:
            child.close()

    def _run(self, child: Child, task: Task, data: Iterable[bytes], answer: Ask) -> list[bytes]:
        seconds = self._settings.task_timeout_seconds
        deadline = time.monotonic() + seconds

        def check_time() -> None:
            if time.monotonic() > deadline:
                detail = (
                    f"The request passed its time limit of {seconds:g} s. "
                    "Send less at once, or raise PDR_TASK_TIMEOUT_SECONDS."
                )
                raise InputError("time_limit", detail)

        try:
            return child.run(task, data, answer, check_time)
        except ChildDiedError:
            detail = (
                "The process that served this request died, most likely for lack of memory. "
                "Send less at once, or give the service more memory."
            )
            raise ServiceError("worker_lost", detail) from None
