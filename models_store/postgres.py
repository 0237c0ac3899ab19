"""Connections to PostgreSQL, directly or through a pooler that may swap them at any commit."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa

# The server ends the transaction of a process that has frozen, and so frees its locks. None of
# ours is open for more than a few statements.
IDLE_MS = 10_000
# Longer, so that whoever waits behind a frozen process gets its turn.
LOCK_MS = 15_000
# A server that vanishes without closing its connections must become an error, not a hang.
NETWORK_TIMEOUTS = {
    "connect_timeout": 3,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
    "tcp_user_timeout": 10_000,
}


def create_engine(url: sa.URL, **pool: int) -> sa.Engine:
    engine = sa.create_engine(
        url, connect_args=_connect_args(url), hide_parameters=True, pool_pre_ping=True, **pool
    )
    sa.event.listen(engine, "begin", _limit_waits)
    return engine


@contextmanager
def connecting_like(url: sa.URL) -> Iterator[None]:
    """Meanwhile an engine that a library makes for itself connects as ours does, and to `url`."""

    def adjust(dialect: sa.Dialect, record: object, args: object, params: dict[str, Any]) -> None:
        params.pop("dbname", None)
        params.update(dialect.create_connect_args(url)[1], **_connect_args(url))

    sa.event.listen(sa.Engine, "do_connect", adjust)
    try:
        yield
    finally:
        sa.event.remove(sa.Engine, "do_connect", adjust)


def fetch_binary(connection: sa.Connection) -> None:
    """Have results sent as they are stored. As text, bytes are hexadecimal and twice as many."""
    from psycopg.pq import Format

    def ask_for_binary(connection: sa.Connection, cursor: Any, *statement: object) -> None:
        cursor.format = Format.BINARY

    sa.event.listen(connection, "before_cursor_execute", ask_for_binary)


def _connect_args(url: sa.URL) -> dict[str, object]:
    defaults: dict[str, object] = dict(NETWORK_TIMEOUTS)
    hosts = url.normalized_query.get("host", ())
    if "," in ",".join(hosts):
        defaults["target_session_attrs"] = "read-write"
    return {name: value for name, value in defaults.items() if name not in url.query} | {
        # Otherwise a SQL_ASCII database gives bytes in place of text.
        "client_encoding": "utf8",
        # A prepared statement would stay behind on the pooler's connection.
        "prepare_threshold": None,
    }


def _limit_waits(connection: sa.Connection) -> None:
    """Set for each transaction, since a pooler keeps no session and refuses start-up options."""
    if connection.get_execution_options().get("isolation_level") != "AUTOCOMMIT":
        connection.exec_driver_sql(
            f"SET LOCAL idle_in_transaction_session_timeout = {IDLE_MS}; "
            f"SET LOCAL lock_timeout = {LOCK_MS}"
        )
