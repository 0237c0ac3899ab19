"""Running one job to its end. Running it again, here or elsewhere, does no harm."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

from app.jobs.kinds import KINDS
from app.logs import log, log_exception
from app.problems import Problem, internal_error
from app.processes import TICK_SECONDS, Child, ChildDiedError, with_input
from app.settings import Settings
from models_store.errors import UnavailableError
from models_store.jobs import Job
from models_store.store import Store
from service.errors import FitError, ServiceError
from service.tables.source import size_of

T = TypeVar("T")


class _JobGoneError(Exception):
    """The job was cancelled, or given to another worker."""


def worker_lost() -> ServiceError:
    detail = (
        "The process that ran this job died on every try, most likely for lack of memory. "
        "Send fewer rows or covariates, or give the worker more memory."
    )
    return ServiceError("worker_lost", detail)


class Runner:
    def __init__(self, store: Store, settings: Settings, worker: str) -> None:
        self._store = store
        self._settings = settings
        self._worker = worker
        modules = [module for kind in KINDS.values() for module in kind.modules]
        self._child = Child(modules, settings.log_level)

    def run(self, job_id: str) -> None:
        jobs = self._store.jobs
        while job := self._patiently(partial(jobs.start, job_id, self._worker)):
            try:
                self._succeed(job, self._compute(job))
                log("job_succeeded", job=job_id, kind=job.kind)
            except _JobGoneError:
                log("job_stopped", job=job_id)
                return
            except ChildDiedError:
                log("fit_process_died", logging.ERROR, job=job_id)
                continue
            except ServiceError as error:
                self._fail(job_id, error)
            except Exception as error:
                log_exception("job_crashed", error, job=job_id)
                self._fail(job_id, internal_error())
            return

    def _compute(self, job: Job) -> bytes:
        if job.attempts > self._settings.max_job_attempts:
            raise worker_lost()
        log("job_started", job=job.id, kind=job.kind, worker=self._worker, attempt=job.attempts)
        watch = _Watch(self._store, job, self._worker, self._settings.job_timeout_seconds)
        return self._patiently(partial(self._run_task, job, watch))

    def _run_task(self, job: Job, watch: "_Watch") -> bytes:
        task = KINDS[job.kind].prepare(self._store, job, self._settings.limits)
        with self._store.uploads.opened(job.id, job.upload_bytes) as upload:
            # Part of a CSV file is a valid CSV file, and must never be fitted.
            if size_of(upload) != job.upload_bytes:
                raise ServiceError("upload_lost", "Part of the upload was lost. Send it again.")
            chunks = self._child.run(partial(with_input, task, upload), (), watch.note, watch.tick)
        return b"".join(chunks)

    def _succeed(self, job: Job, output: bytes) -> None:
        keep, jobs = KINDS[job.kind].keep, self._store.jobs
        self._patiently(lambda: jobs.succeed(job.id, lambda within: keep(within, job, output)))

    def _fail(self, job_id: str, error: ServiceError) -> None:
        problem = Problem.from_error(error).model_dump()
        self._patiently(partial(self._store.jobs.fail, job_id, problem))
        log("job_failed", job=job_id, code=error.code)

    def _patiently(self, action: Callable[[], T]) -> T:
        """A job outlasts an outage of the database."""
        while True:
            with suppress(UnavailableError):
                return action()
            time.sleep(self._settings.heartbeat_seconds)


class _Watch:
    """Passes a task's progress on, and stops it when its time is up or its job has gone."""

    def __init__(self, store: Store, job: Job, worker: str, seconds: float) -> None:
        self._report = partial(store.jobs.report, job.id, worker)
        self._kind = KINDS[job.kind]
        self._seconds = seconds
        self._progress = (job.progress, job.step)
        self._started = self._reported = time.monotonic()

    def note(self, progress: tuple[float, str]) -> None:
        self._progress = progress

    def tick(self) -> None:
        now = time.monotonic()
        if now - self._started > self._seconds:
            detail = (
                f"The {self._kind.name} passed its time limit of {self._seconds:g} s. "
                f"{self._kind.to_shorten}, or raise PDR_JOB_TIMEOUT_SECONDS."
            )
            raise FitError("time_limit", detail)
        if now - self._reported >= TICK_SECONDS:
            with suppress(UnavailableError):
                if not self._report(*self._progress):
                    raise _JobGoneError
            self._reported = time.monotonic()
