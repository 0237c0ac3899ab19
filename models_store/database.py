"""Connections and transactions, and what differs between SQLite and PostgreSQL."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from models_store import tables
from models_store.errors import database_unavailable
from service.errors import InputError

BUSY_MS = 30_000
# A server that vanishes without closing its connections must become an error, not a hang.
POSTGRES_TIMEOUTS = {
    "connect_timeout": 3,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
    "tcp_user_timeout": 10_000,
}


class Database:
    def __init__(self, url: str) -> None:
        self.url = _parse(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        timeouts = {k: v for k, v in POSTGRES_TIMEOUTS.items() if k not in self.url.query}
        self.engine = sa.create_engine(
            self.url,
            connect_args={} if self.is_sqlite else timeouts,
            hide_parameters=True,
            pool_pre_ping=not self.is_sqlite,
            max_overflow=15,
        )
        if self.is_sqlite:
            sa.event.listen(self.engine, "do_connect", self._create_private_file)
            sa.event.listen(self.engine, "connect", _configure_sqlite)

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
        with self.connect() as connection:
            return int(connection.exec_driver_sql("SELECT number FROM revision").scalar_one())

    def scrub(self) -> bool:
        """Clear deleted uploads out of the database's files. False if it must be tried again."""
        with _outages(), self.engine.connect() as connection:
            if not self.is_sqlite:
                connection.execution_options(isolation_level="AUTOCOMMIT")
                connection.exec_driver_sql("VACUUM (SKIP_LOCKED) upload_chunks, jobs")
                return True
            # secure_delete has zeroed the pages, but the log still holds their old contents.
            # Writers wait while this waits for readers, so it gives up soon.
            connection.exec_driver_sql("PRAGMA busy_timeout = 200")
            try:
                return not connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").one()[0]
            finally:
                connection.exec_driver_sql(f"PRAGMA busy_timeout = {BUSY_MS}")

    def _create_private_file(self, *_: object) -> None:
        """Uploads pass through the file. SQLite gives its log the same permissions."""
        path = Path(self.url.database or "")
        if not path.exists():
            path.touch(mode=0o600)


@contextmanager
def _outages() -> Iterator[None]:
    try:
        yield
    except (sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.TimeoutError) as error:
        raise database_unavailable() from error


def _parse(text: str) -> sa.URL:
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        url = sa.URL.create("unknown")
    backend = url.get_backend_name()
    if backend in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if backend == "sqlite" and url.database and url.database != ":memory:":
        return url.set(drivername="sqlite", database=str(Path(url.database).absolute()))
    detail = "Set PDR_DATABASE_URL to sqlite:///FILE or postgresql://USER@HOST/DATABASE."
    raise InputError("invalid_database_url", detail)


def _configure_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.isolation_level = "IMMEDIATE"
    for setting in (
        f"busy_timeout = {BUSY_MS}",
        "foreign_keys = ON",
        "secure_delete = ON",
        "synchronous = FULL",
    ):
        connection.execute(f"PRAGMA {setting}")
