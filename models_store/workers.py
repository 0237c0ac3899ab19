"""The heartbeat of each worker."""

from datetime import datetime

import sqlalchemy as sa

from models_store.database import Database
from models_store.tables import now, workers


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

    def remove(self, worker: str) -> None:
        with self._database.connect() as connection:
            connection.execute(sa.delete(workers).where(workers.c.id == worker))
