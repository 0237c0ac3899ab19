"""What the commands do first: read the settings and open the store."""

import getpass

from pydantic import ValidationError
from sqlalchemy.exc import DBAPIError

from app.settings import Settings
from models_store.database import without_secrets
from models_store.errors import UnavailableError
from models_store.migrate import migrate
from models_store.store import Store
from service.errors import InputError


def read_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        faults = [f"PDR_{str(e['loc'][0]).upper()}: {e['msg']}." for e in error.errors()]
        raise InputError("invalid_setting", " ".join(faults)) from None


def open_store(settings: Settings) -> Store:
    store = Store(settings.database_url)
    try:
        migrate(store.database)
    except (UnavailableError, DBAPIError, OSError) as error:
        cause = getattr(error.__cause__, "orig", None) or getattr(error, "orig", error)
        detail = (
            f"Cannot open the database {without_secrets(store.database.url)}: "
            f"{str(cause).splitlines()[0]}. Check PDR_DATABASE_URL."
        )
        raise UnavailableError("database_unavailable", detail) from None
    return store


def local_actor() -> str:
    """Who the audit trail names for a command. No key's name can hold a colon."""
    try:
        return f"cli:{getpass.getuser()}"
    except (KeyError, OSError):  # A container may run as a user with no name.
        return "cli:unknown"
