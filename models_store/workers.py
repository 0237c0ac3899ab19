"""The heartbeat of each worker."""

import os
import socket
import uuid
from datetime import datetime, timedelta

import sqlalchemy as sa

from models_store.database import Database
from models_store.tables import now, workers


def new_worker_id() -> str:
    """The machine, the process, and a part that differs if a container reuses both."""
    return f"{socket.gethostname()}/{os.getpid()}/{uuid.uuid4().hex[:8]}"


class WorkerRepository:
    def __init__(self, database: Database) -> None:
        self._database = database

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
