"""Tables, migrations and repositories."""

from models_store.store import Store

__all__ = ["Store"]
