"""Uploads waiting for their job. They live in the database so that any machine can read them."""

from collections.abc import Iterable, Iterator
from datetime import timedelta
from itertools import count

import sqlalchemy as sa

from models_store.database import Database
from models_store.tables import jobs, now, upload_chunks


def delete_upload(connection: sa.Connection, job_id: str) -> None:
    connection.execute(sa.delete(upload_chunks).where(upload_chunks.c.job_id == job_id))


class UploadRepository:
    def __init__(self, database: Database) -> None:
        self._database = database

    def write(self, job_id: str, chunks: Iterable[bytes]) -> None:
        """A transaction to a chunk, so that a large upload never holds SQLite's one lock long."""
        for position, data in enumerate(chunks):
            row = {"job_id": job_id, "position": position, "stored_at": now(), "data": data}
            with self._database.connect() as connection:
                connection.execute(sa.insert(upload_chunks), row)

    def read(self, job_id: str) -> Iterator[bytes]:
        query = sa.select(upload_chunks.c.data).where(upload_chunks.c.job_id == job_id)
        for position in count():
            with self._database.connect() as connection:
                data = connection.scalar(query.where(upload_chunks.c.position == position))
            if data is None:
                return
            yield data

    def discard(self, job_id: str) -> None:
        with self._database.connect() as connection:
            delete_upload(connection, job_id)
        self._database.scrub()

    def discard_orphans(self, idle: timedelta) -> None:
        """Delete what a process left when it died between storing an upload and queueing it."""
        query = (
            sa.select(upload_chunks.c.job_id)
            .where(~sa.exists().where(jobs.c.id == upload_chunks.c.job_id))
            .group_by(upload_chunks.c.job_id)
            .having(sa.func.max(upload_chunks.c.stored_at) < now() - idle)
        )
        with self._database.connect() as connection:
            orphans = connection.scalars(query).all()
        for job_id in orphans:
            self.discard(job_id)
