"""Bringing a database up to date. Safe when several processes start at once."""

import sqlite3
import time
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from models_store.database import BUSY_MS, Database
from models_store.errors import ConflictError

ADVISORY_LOCK = int.from_bytes(b"pdr")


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
        if MigrationContext.configure(connection).get_current_revision() not in {None, *known}:
            detail = "The database was written by a newer release. Upgrade pdr-service."
            raise ConflictError("newer_database", detail)
        command.upgrade(config, "head")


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
            time.sleep(0.05)
