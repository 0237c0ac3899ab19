"""Connections and transactions, and what differs between SQLite and PostgreSQL."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar
from urllib.parse import unquote

import sqlalchemy as sa

from models_store import postgres, tables
from models_store.errors import database_unavailable
from service.errors import InputError

BUSY_MS = 30_000
# PostgreSQL's code for a write to a standby, as just after a failover.
READ_ONLY = "25006"

DRIVER = "postgresql+psycopg"
# Of one process. It opens them as it needs them, and afterwards closes all but those that it keeps.
MOST_CONNECTIONS, KEPT_CONNECTIONS = 20, 5

T = TypeVar("T")


class Database:
    def __init__(self, url: str, kept: int) -> None:
        self.url = parse_url(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        create = _sqlite_engine if self.is_sqlite else postgres.create_engine
        self.engine = create(self.url, pool_size=kept, max_overflow=MOST_CONNECTIONS - kept)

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

    def at_one_revision(self, read: Callable[[], T]) -> tuple[int, T]:
        """The revision, and what several queries give with no change between them."""
        while True:
            revision, found = self.revision(), read()
            if self.revision() == revision:
                return revision, found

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


class Repository:
    def __init__(self, database: Database) -> None:
        self._database = database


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


def _sqlite_engine(url: sa.URL, **pool: int) -> sa.Engine:
    def create_private_file(*_: object) -> None:
        """Uploads pass through the file. SQLite gives its log the same permissions."""
        path = Path(url.database or "")
        if not path.exists():
            path.touch(mode=0o600)

    engine = sa.create_engine(url, hide_parameters=True, **pool)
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


def parse_url(text: str) -> sa.URL:
    """PDR_DATABASE_URL. A refusal never quotes it, since it may hold a password."""
    scheme, _, rest = text.partition("://")
    backend = scheme.partition("+")[0]
    with suppress(sa.exc.ArgumentError, ValueError):
        if backend in ("postgres", "postgresql"):
            return _postgres_url(rest)
        url = sa.make_url(text)
        if backend == "sqlite" and url.database and url.database != ":memory:":
            return url.set(drivername="sqlite", database=str(Path(url.database).absolute()))
    detail = "Set PDR_DATABASE_URL to sqlite:///FILE or postgresql://USER@HOST/DATABASE."
    raise InputError("invalid_database_url", detail)


def without_secrets(url: sa.URL) -> str:
    shown = {name: url.query[name] for name in ("host", "port") if name in url.query}
    return unquote(str(url.set(query=shown)))


def _postgres_url(rest: str) -> sa.URL:
    """Takes SQLAlchemy's form, and also libpq's with several hosts or a socket's folder."""
    try:
        url = sa.make_url(f"{DRIVER}://{rest}")
    except ValueError:
        url = _libpq_url(rest)
    if any(mark in (url.host or "") for mark in ",%"):
        url = _libpq_url(rest)
    # Refuses, now and not at the first connection, hosts and ports that do not pair up.
    url.get_dialect()().create_connect_args(url)
    return url


def _libpq_url(rest: str) -> sa.URL:
    from psycopg import ProgrammingError
    from psycopg.conninfo import conninfo_to_dict

    try:
        parts = {k: str(v) for k, v in conninfo_to_dict(f"postgresql://{rest}").items()}
    except ProgrammingError:
        raise ValueError from None
    user, password, name = (parts.pop(key, None) for key in ("user", "password", "dbname"))
    return sa.URL.create(DRIVER, user, password, database=name, query=parts)
