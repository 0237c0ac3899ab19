"""Uploads waiting for their job: in the database, so that any machine can read them.

With SQLite a large one is a file instead. See `models_store.upload_files`.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from itertools import count
from pathlib import Path
from typing import IO

import sqlalchemy as sa

from models_store.database import Database
from models_store.postgres import fetch_binary
from models_store.tables import jobs, now, upload_chunks
from models_store.upload_files import UploadFiles, nameless_file, needing_space, path_while_open

# One row of the table. An upload that fits in one is small.
CHUNK_BYTES = 4 * 1024**2


def delete_chunks(connection: sa.Connection, job_id: str) -> None:
    connection.execute(sa.delete(upload_chunks).where(upload_chunks.c.job_id == job_id))


class UploadRepository:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._files = UploadFiles(Path(database.url.database or "")) if database.is_sqlite else None
        self.folder = self._files.folder if self._files else None
        """Where a large upload had best be received, if anywhere."""

    def add(self, job_id: str, file: IO[bytes], *, durable: bool = True) -> None:
        """Unless it is `durable`, an upload may be lost when the machine restarts."""
        if self._files and file.seek(0, os.SEEK_END) > CHUNK_BYTES:
            self._files.keep(job_id, file, durable=durable)
        else:
            file.seek(0)
            self.write(job_id, iter(lambda: file.read(CHUNK_BYTES), b""))

    @contextmanager
    def opened(self, job_id: str, size: int) -> Iterator[bytes | Path]:
        """What is stored of an upload: a large one as a path, so that it takes no memory."""
        if self._files and (path := self._files.find(job_id)):
            yield path
            return
        with nameless_file() as file:
            if size > CHUNK_BYTES and (path := path_while_open(file)):
                with needing_space():
                    file.writelines(self.read(job_id))
                    file.flush()
                yield path
            else:
                yield b"".join(self.read(job_id))

    def write(self, job_id: str, chunks: Iterable[bytes]) -> None:
        """A transaction to a chunk, so that none is long."""
        for position, data in enumerate(chunks):
            row = {"job_id": job_id, "position": position, "stored_at": now(), "data": data}
            with self._database.connect() as connection:
                connection.execute(sa.insert(upload_chunks), row)

    def read(self, job_id: str) -> Iterator[bytes]:
        query = sa.select(upload_chunks.c.data).where(upload_chunks.c.job_id == job_id)
        for position in count():
            with self._database.connect() as connection:
                if not self._database.is_sqlite:
                    fetch_binary(connection)
                data = connection.scalar(query.where(upload_chunks.c.position == position))
            if data is None:
                return
            yield data

    def discard(self, job_id: str) -> None:
        self.discard_file(job_id)
        with self._database.connect() as connection:
            delete_chunks(connection, job_id)
        self._database.scrub()

    def discard_file(self, job_id: str) -> None:
        """If this fails, as on Windows while a task reads it, the file is an orphan."""
        if self._files:
            with suppress(OSError):
                self._files.discard(job_id)

    def discard_orphans(self, idle: timedelta) -> None:
        """Delete what a process left when it died before queueing a job, or just after its end."""
        query = (
            sa.select(upload_chunks.c.job_id)
            .where(~sa.exists().where(jobs.c.id == upload_chunks.c.job_id))
            .group_by(upload_chunks.c.job_id)
            .having(sa.func.max(upload_chunks.c.stored_at) < now() - idle)
        )
        files = self._files.stored() if self._files else {}
        with self._database.connect() as connection:
            orphans = set(connection.scalars(query))
            if old := {job_id for job_id, changed in files.items() if changed < now() - idle}:
                unfinished = sa.select(jobs.c.id).where(jobs.c.finished_at.is_(None))
                orphans |= old - set(connection.scalars(unfinished))
        for job_id in orphans:
            self.discard(job_id)
