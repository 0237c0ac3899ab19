"""Putting a job on the queue."""

from typing import IO

import sqlalchemy as sa
from dbos import DBOS, DBOSClient, DBOSPortableJSONSerializer, Queue

from models_store.jobs import Job, Submission
from models_store.migrate import lend_for_migration
from models_store.store import Store

APPLICATION = "pdr"
# Jobs of every kind share these two names, which are stored with each queued job.
QUEUE = "fits"
WORKFLOW = "fit"
# DBOS gives a job only to a worker of the same version. Pinned, so an upgrade strands none.
APPLICATION_VERSION = "1"


def migrate_queue(store: Store) -> None:
    """DBOS keeps its own tables, and migrates them on connections of its own."""
    with lend_for_migration(store.database) as url:
        DBOS.migrate(url)


def register_queue(store: Store, poll_seconds: float) -> Queue:
    return _client(store).register_queue(
        QUEUE, worker_concurrency=1, polling_interval_sec=poll_seconds
    )


def _client(store: Store) -> DBOSClient:
    return DBOSClient(
        system_database_engine=store.database.engine,
        application_name=APPLICATION,
        serializer=DBOSPortableJSONSerializer(),
        lazy=True,
        retry_connection_errors=False,
    )


class JobQueue:
    def __init__(self, store: Store, capacity: int) -> None:
        self._store = store
        self._capacity = capacity
        self._client = _client(store)

    def submit(self, submission: Submission, upload: IO[bytes], *, durable: bool = True) -> Job:
        """Queue a job, or give the earlier job that has its idempotency key."""
        if earlier := self._store.jobs.admit(submission, self._capacity):
            return earlier
        job = None
        try:
            self._store.uploads.add(submission.id, upload, durable=durable)
            job = self._store.jobs.create(
                submission, self._capacity, lambda connection: self._enqueue(connection, submission)
            )
            return job
        finally:
            if job is None or job.id != submission.id:
                self._store.uploads.discard(submission.id)

    def _enqueue(self, connection: sa.Connection, submission: Submission) -> None:
        # DBOS stores a workflow's arguments, so it gets the id and nothing else.
        self._client.enqueue_in_transaction(
            connection,
            {
                "queue_name": QUEUE,
                "workflow_name": WORKFLOW,
                "workflow_id": submission.id,
                "app_version": APPLICATION_VERSION,
            },
            submission.id,
        )
