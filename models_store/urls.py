"""Reading PDR_DATABASE_URL. A refusal never quotes it, since it may hold a password."""

from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

import sqlalchemy as sa

from service.errors import InputError

DRIVER = "postgresql+psycopg"


def parse_url(text: str) -> sa.URL:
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
