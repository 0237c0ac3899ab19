"""Bindings, and the checks that keep each of them able to supply its model."""

import sqlalchemy as sa
from pydantic_core import from_json

from models_store.audit import record
from models_store.database import Database
from models_store.directory import Directory, Entry
from models_store.ehr_tables import bindings
from models_store.errors import ConflictError, NotFoundError
from models_store.tables import models
from service.ehr import Binding, check_supply
from service.errors import InputError
from service.model import Model, load_model


class BindingRepository:
    def __init__(self, database: Database) -> None:
        self._database = database

    def put(self, binding_id: str, binding: Binding, actor: str) -> bool:
        """Publish or replace a binding. True if it is new."""
        document = binding.model_dump_json()
        with self._database.exclusive() as connection:
            entry = Directory(connection).find(binding.model)
            check_supply(binding, _model(connection, entry))
            replaced = _delete(connection, binding_id)
            row = {"id": binding_id, "model": binding.model, "document": document}
            connection.execute(sa.insert(bindings).values(row))
            details = {"model": binding.model, "binding": document}
            record(connection, actor, "set_binding", binding_id, **details)
        return not replaced

    def remove(self, binding_id: str, actor: str) -> None:
        with self._database.exclusive() as connection:
            if not _delete(connection, binding_id):
                raise binding_not_found(binding_id)
            record(connection, actor, "remove_binding", binding_id)

    def all(self) -> dict[str, Binding]:
        with self._database.connect() as connection:
            return _bindings(connection, sa.true())


def binding_not_found(binding_id: str) -> NotFoundError:
    detail = f"There is no binding {binding_id[:64]!r}. GET /cds-services lists them."
    return NotFoundError("binding_not_found", detail)


def check_promotion(connection: sa.Connection, ref: str, entry: Entry) -> None:
    """Refuse to point the alias `ref` at a model which one of its bindings cannot supply."""
    for binding_id, binding in _bindings(connection, bindings.c.model == ref).items():
        try:
            check_supply(binding, _model(connection, entry))
        except InputError as error:
            detail = f"This would break the binding {binding_id!r}; change it first. {error.detail}"
            raise ConflictError("binding_would_break", detail, error.places) from None


def check_unbound(connection: sa.Connection, ref: str) -> None:
    """Refuse to take away a reference that a binding names."""
    if binding_id := connection.scalar(sa.select(bindings.c.id).where(bindings.c.model == ref)):
        detail = f"The binding {binding_id!r} publishes {ref}. Change or delete it first."
        raise ConflictError("binding_would_break", detail)


def _bindings(connection: sa.Connection, matches: sa.ColumnElement[bool]) -> dict[str, Binding]:
    rows = connection.execute(sa.select(bindings).where(matches).order_by(bindings.c.id))
    return {row.id: Binding.model_validate_json(row.document) for row in rows}


def _model(connection: sa.Connection, entry: Entry) -> Model:
    query = sa.select(models.c.document).where(models.c.id == entry.id)
    return load_model(from_json(connection.execute(query).scalar_one()))


def _delete(connection: sa.Connection, binding_id: str) -> bool:
    return bool(connection.execute(sa.delete(bindings).where(bindings.c.id == binding_id)).rowcount)
