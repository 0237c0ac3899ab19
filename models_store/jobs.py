"""The state of each job, and the heartbeats of the workers that run them.

A job ends once, and its upload is deleted as it ends.
"""

import os
import socket
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import datetime, timedelta
from typing import Any, Literal

import sqlalchemy as sa

from models_store.database import Database, Repository
from models_store.errors import ConflictError, NotFoundError, QueueFullError, UnavailableError
from models_store.tables import jobs, now, workers
from models_store.uploads import UploadRepository, delete_chunks
from service.errors import InputError

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
ACTIVE: tuple[Status, ...] = ("queued", "running")
WAITING = {"status": "queued", "progress": 0.0, "step": "Waiting for a worker"}

_active = jobs.c.status.in_(ACTIVE)


@dataclass(frozen=True)
class Submission:
    id: str
    actor: str
    idempotency_key: str | None
    fingerprint: str
    """A hash of the spec and the upload, to tell a retry from a reused key."""
    spec: str | None
    """JSON, or None if the upload is a whole request body with the spec inside."""
    upload_bytes: int
    kind: str = field(default="fit", kw_only=True)


@dataclass(frozen=True)
class Job(Submission):
    status: Status
    progress: float
    step: str
    attempts: int
    worker: str | None
    result_id: str | None
    error: dict[str, Any] | None
    created_at: datetime
    finished_at: datetime | None


class JobRepository:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._uploads = UploadRepository(database)

    def admit(self, submission: Submission, capacity: int) -> Job | None:
        """The job that this repeats, if any. Refuses early what `create` would refuse."""
        with self._database.connect() as connection:
            return _admit(connection, submission, capacity)

    def create(
        self, submission: Submission, capacity: int, enqueue: Callable[[sa.Connection], object]
    ) -> Job:
        """Add a job, and `enqueue` it in the same transaction; or give the one that it repeats."""
        with self._database.exclusive(revise=False) as connection:
            if earlier := _admit(connection, submission, capacity):
                return earlier
            values = {**asdict(submission), **WAITING, "attempts": 0, "created_at": now()}
            row = connection.execute(sa.insert(jobs).returning(jobs), values).mappings().one()
            enqueue(connection)
            return Job(**row)

    def get(self, job_id: str) -> Job:
        with self._database.connect() as connection:
            job = _find(connection, _has_id(job_id))
        if job is None:
            detail = "There is no such job, or it has expired. What it made is still stored."
            raise NotFoundError("job_not_found", detail)
        return job

    def counts(self) -> dict[Status, int]:
        """How many jobs are queued, and how many running."""
        query = sa.select(jobs.c.status, sa.func.count()).where(_active).group_by(jobs.c.status)
        with self._database.connect() as connection:
            found = {row[0]: row[1] for row in connection.execute(query)}
        return {status: found.get(status, 0) for status in ACTIVE}

    def start(self, job_id: str, worker: str) -> Job | None:
        """Count an attempt and take the job from any earlier worker. None if it has ended."""
        return self._update(
            jobs.c.id == job_id,
            status="running",
            progress=0.0,
            step="Reading the data",
            worker=worker,
            attempts=jobs.c.attempts + 1,
        )

    def report(self, job_id: str, worker: str, progress: float, step: str) -> bool:
        """False if the job has ended or another worker has taken it."""
        mine = sa.and_(jobs.c.id == job_id, jobs.c.worker == worker)
        return self._update(mine, progress=progress, step=step) is not None

    def release(self, worker: str) -> None:
        """Put back what a worker was running when it had to stop, without counting the attempt."""
        mine = sa.and_(jobs.c.worker == worker, jobs.c.status == "running")
        self._update(mine, **WAITING, attempts=jobs.c.attempts - 1)

    def succeed(self, job_id: str, keep: Callable[[sa.Connection], str]) -> None:
        """Have `keep` store the result and give its id, once however often the job has run."""
        with self._database.exclusive() as connection:
            if _end(connection, job_id, "succeeded", progress=1.0):
                result = sa.update(jobs).values(result_id=keep(connection))
                connection.execute(result.where(jobs.c.id == job_id))
        self._tidy(job_id)

    def fail(self, job_id: str, error: dict[str, Any]) -> None:
        """Does nothing to a job that has ended."""
        with self._database.connect() as connection:
            ended = _end(connection, job_id, "failed", error=error)
        if ended:
            self._tidy(job_id)

    def cancel(self, job_id: str) -> Job:
        with self._database.connect() as connection:
            job = _end(connection, job_id, "cancelled")
        job = job or self.get(job_id)
        self._tidy(job.id)
        if job.status != "cancelled":
            detail = f"The job has already {job.status}, so it cannot be cancelled."
            raise ConflictError("job_finished", detail)
        return job

    def forget(self, job_id: str) -> None:
        self._delete(jobs.c.id == job_id)

    def expire(self, status: Status, age: timedelta) -> None:
        self._delete(sa.and_(jobs.c.status == status, jobs.c.finished_at < now() - age))

    def _update(self, which: sa.ColumnElement[bool], **values: object) -> Job | None:
        with self._database.connect() as connection:
            return _update_active(connection, which, values)

    def _delete(self, which: sa.ColumnElement[bool]) -> None:
        with self._database.connect() as connection:
            deleted = connection.execute(sa.delete(jobs).where(which, ~_active)).rowcount
        if deleted:
            self._scrub()

    def _tidy(self, job_id: str) -> None:
        """What the transaction that ended a job cannot do."""
        self._uploads.discard_file(job_id)
        self._scrub()

    def _scrub(self) -> None:
        # The change is committed whatever happens here, and workers scrub again as they sweep.
        with suppress(UnavailableError):
            self._database.scrub()


def _has_id(job_id: str) -> sa.ColumnElement[bool]:
    # A caller may ask for any id, and PostgreSQL refuses even to compare text that holds a NUL.
    return sa.false() if "\0" in job_id else jobs.c.id == job_id


def _find(connection: sa.Connection, which: sa.ColumnElement[bool]) -> Job | None:
    row = connection.execute(sa.select(jobs).where(which)).mappings().first()
    return Job(**row) if row else None


def _admit(connection: sa.Connection, submission: Submission, capacity: int) -> Job | None:
    key = submission.idempotency_key
    same_key = sa.and_(jobs.c.actor == submission.actor, jobs.c.idempotency_key == key)
    if key is not None and (earlier := _find(connection, same_key)):
        if (earlier.kind, earlier.fingerprint) != (submission.kind, submission.fingerprint):
            detail = "This Idempotency-Key was used for another spec or other data. Use a new key."
            raise InputError.at("Idempotency-Key", "idempotency_key_reused", detail)
        return earlier
    if connection.execute(sa.select(sa.func.count()).where(_active)).scalar_one() >= capacity:
        detail = f"{capacity} jobs are queued or running, which is the limit. Try again later."
        raise QueueFullError("queue_full", detail)
    return None


def _update_active(
    connection: sa.Connection, which: sa.ColumnElement[bool], values: dict[str, object]
) -> Job | None:
    update = sa.update(jobs).where(which, _active).values(values).returning(jobs)
    rows = connection.execute(update).mappings().all()
    return Job(**rows[0]) if rows else None


def _end(connection: sa.Connection, job_id: str, status: Status, **values: object) -> Job | None:
    values |= {"status": status, "step": status.capitalize(), "finished_at": now(), "spec": None}
    if job := _update_active(connection, _has_id(job_id), values):
        delete_chunks(connection, job_id)
    return job


def new_worker_id() -> str:
    """The machine, the process, and a part that differs if a container reuses both."""
    return f"{socket.gethostname()}/{os.getpid()}/{uuid.uuid4().hex[:8]}"


class WorkerRepository(Repository):
    def beat(self, worker: str) -> None:
        update = sa.update(workers).where(workers.c.id == worker).values(seen_at=now())
        with self._database.connect() as connection:
            if not connection.execute(update).rowcount:
                connection.execute(sa.insert(workers).values(id=worker, seen_at=now()))

    def last_beats(self) -> dict[str, datetime]:
        """Each time is by that worker's own clock."""
        with self._database.connect() as connection:
            return {row.id: row.seen_at for row in connection.execute(sa.select(workers))}

    def any_alive(self, within: timedelta, *, on_this_machine: bool = False) -> bool:
        prefix = f"{socket.gethostname()}/" if on_this_machine else ""
        beats = self.last_beats().items()
        return any(worker.startswith(prefix) and now() - beat < within for worker, beat in beats)

    def remove(self, worker: str) -> None:
        with self._database.connect() as connection:
            connection.execute(sa.delete(workers).where(workers.c.id == worker))
