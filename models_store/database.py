"""Connections and transactions, and what differs between SQLite and PostgreSQL."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from models_store import postgres, tables
from models_store.errors import database_unavailable
from models_store.urls import parse_url

BUSY_MS = 30_000
# PostgreSQL's code for a write to a standby, as just after a failover.
READ_ONLY = "25006"


class Database:
    def __init__(self, url: str) -> None:
        self.url = parse_url(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.engine = (_sqlite_engine if self.is_sqlite else postgres.create_engine)(self.url)

    @contextmanager
    def connect(self) -> Iterator[sa.Connection]:
        """One transaction. On SQLite it takes the write lock at its first write."""
        with _outages(), self.engine.begin() as connection:
            yield connection

    @contextmanager
    def exclusive(self, *, revise: bool = True) -> Iterator[sa.Connection]:
        """A transaction that runs alone among its kind, so what it reads stays true until it ends.

        Writing the one row of `revision` is the lock on both databases. With `revise`, it also
        tells every process that models, aliases or keys have changed.
        """
        with self.connect() as connection:
            number = tables.revision.c.number
            connection.execute(sa.update(tables.revision).values(number=number + int(revise)))
            yield connection

    def revision(self) -> int:
        with self._without_transaction() as connection:
            return int(connection.exec_driver_sql("SELECT number FROM revision").scalar_one())

    def scrub(self) -> bool:
        """Clear deleted uploads out of the database's files. False if it must be tried again."""
        with self._without_transaction() as connection:
            if not self.is_sqlite:
                connection.exec_driver_sql("VACUUM (SKIP_LOCKED) upload_chunks, jobs")
                return True
            # secure_delete has zeroed the pages, but the log still holds their old contents.
            # Writers wait while this waits for readers, so it gives up soon.
            connection.exec_driver_sql("PRAGMA busy_timeout = 200")
            try:
                return not connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").one()[0]
            finally:
                connection.exec_driver_sql(f"PRAGMA busy_timeout = {BUSY_MS}")

    @contextmanager
    def _without_transaction(self) -> Iterator[sa.Connection]:
        """For statements that change no row. SQLite begins no transaction for those anyway."""
        with _outages(), self.engine.connect() as connection:
            if not self.is_sqlite:
                connection.execution_options(isolation_level="AUTOCOMMIT")
            yield connection


@contextmanager
def _outages() -> Iterator[None]:
    try:
        yield
    except (sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.TimeoutError) as error:
        raise database_unavailable() from error
    except sa.exc.DBAPIError as error:
        if error.connection_invalidated or getattr(error.orig, "sqlstate", None) == READ_ONLY:
            raise database_unavailable() from error
        raise


def _sqlite_engine(url: sa.URL) -> sa.Engine:
    def create_private_file(*_: object) -> None:
        """Uploads pass through the file. SQLite gives its log the same permissions."""
        path = Path(url.database or "")
        if not path.exists():
            path.touch(mode=0o600)

    engine = sa.create_engine(url, hide_parameters=True, max_overflow=postgres.EXTRA_CONNECTIONS)
    sa.event.listen(engine, "do_connect", create_private_file)
    sa.event.listen(engine, "connect", _configure_sqlite)
    return engine


def _configure_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.isolation_level = "IMMEDIATE"
    for setting in (
        f"busy_timeout = {BUSY_MS}",
        "foreign_keys = ON",
        "secure_delete = ON",
        "synchronous = FULL",
    ):
        connection.execute(f"PRAGMA {setting}")
