"""Bringing a database up to date. Safe when several processes start at once."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from models_store.database import BUSY_MS, Database
from models_store.errors import ConflictError
from models_store.postgres import connecting_like

ADVISORY_LOCK = int.from_bytes(b"pdr")
LENDING_LOCK = ADVISORY_LOCK + 1
# How long a library may take to migrate its tables before the server frees the lock.
LENDING_MS = 120_000
RETRY_SECONDS = 0.05
# SQL_ASCII stores whatever bytes it is given, and we give it UTF-8.
ENCODINGS = ("UTF8", "SQL_ASCII")


def alembic_config(connection: sa.Connection) -> Config:
    config = Config(attributes={"connection": connection})
    folder = str(Path(__file__).parent / "migrations")
    config.set_main_option("script_location", folder.replace("%", "%%"))
    return config


def migrate(database: Database) -> None:
    with database.connect() as connection:
        config = alembic_config(connection)
        if database.is_sqlite:
            _use_write_ahead_log(connection)
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(ADVISORY_LOCK)))
        known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
        current = MigrationContext.configure(connection).get_current_revision()
        if current is None and not database.is_sqlite:
            _check_encoding(connection)
        if current not in {None, *known}:
            detail = "The database was written by a newer release. Upgrade pdr-service."
            raise ConflictError("newer_database", detail)
        command.upgrade(config, "head")


@contextmanager
def lend_for_migration(database: Database) -> Iterator[str]:
    """Give a URL to a library that migrates tables of its own, in one process at a time.

    Its own lock may belong to a session, which means nothing behind a pooler.
    """
    if database.is_sqlite:
        yield str(database.url)
        return
    # CREATE INDEX CONCURRENTLY waits out any transaction that it finds with a snapshot. So each try
    # has its own transaction, and no parameter, since a bound statement keeps its snapshot.
    attempt = f"SELECT pg_try_advisory_xact_lock({LENDING_LOCK})"
    while True:
        with database.connect() as connection:
            if connection.exec_driver_sql(attempt).scalar_one():
                limit = f"SET LOCAL idle_in_transaction_session_timeout = {LENDING_MS}"
                connection.exec_driver_sql(limit)
                name = connection.exec_driver_sql("SELECT current_database()").scalar_one()
                with connecting_like(database.url):
                    # Under the server's own name, lest the library create one that seems missing.
                    yield database.url.set(database=name).render_as_string(hide_password=False)
                return
        time.sleep(RETRY_SECONDS)


def _check_encoding(connection: sa.Connection) -> None:
    encoding = connection.exec_driver_sql("SHOW server_encoding").scalar_one()
    if encoding not in ENCODINGS:
        detail = (
            f"The database's encoding is {encoding}, which cannot hold every label. "
            "Make one with `createdb --encoding=UTF8 --template=template0`."
        )
        raise ConflictError("database_encoding", detail)


def _use_write_ahead_log(connection: sa.Connection) -> None:
    """Readers then never wait. SQLite ignores the busy timeout when two processes race to this."""
    deadline = time.monotonic() + BUSY_MS / 1000
    while True:
        try:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")
            return
        except sa.exc.OperationalError as error:
            busy = getattr(error.orig, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY
            if not busy or time.monotonic() > deadline:
                raise
            time.sleep(RETRY_SECONDS)
