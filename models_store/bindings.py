"""Bindings, each kept able to supply its model, and what clinicians did with their cards."""

import re
from collections.abc import Iterable
from datetime import timedelta

import sqlalchemy as sa
from pydantic import BaseModel, computed_field

from models_store.audit import record
from models_store.database import Repository
from models_store.directory import Directory, Entry
from models_store.errors import ConflictError, NotFoundError
from models_store.tables import bindings, cards, models, now, value_sets
from service.ehr import Binding, ValueSet, check_supply
from service.ehr.advice import Verdict
from service.ehr.hooks import CardFeedback
from service.errors import InputError
from service.model import Model
from service.model.document import model_from_json

_UUID = re.compile(r"[0-9a-f-]{36}")
CARDS_EXPIRED_AT_ONCE = 5000


class BindingRepository(Repository):
    def put(self, binding_id: str, binding: Binding, actor: str) -> bool:
        """Publish or replace a binding. True if it is new."""
        document = binding.model_dump_json()
        with self._database.exclusive() as connection:
            entry = Directory(connection).find(binding.model)
            check_supply(binding, _model(connection, entry))
            binding.with_value_sets(_value_sets(connection, binding.value_sets))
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
        """Each with the codes of its value sets."""
        # A binding, and then its value set, could be removed between the two queries.
        _, (stored, named) = self._database.at_one_revision(self._with_value_sets)
        return {name: one.with_value_sets(named) for name, one in stored.items()}

    def _with_value_sets(self) -> tuple[dict[str, Binding], dict[str, ValueSet]]:
        with self._database.connect() as connection:
            stored = stored_bindings(connection)
            ids = {name for one in stored.values() for name in one.value_sets}
            return stored, _value_sets(connection, ids)

    def expanded(self, binding: Binding) -> Binding:
        """For one that is not stored."""
        with self._database.connect() as connection:
            return binding.with_value_sets(_value_sets(connection, binding.value_sets))


def binding_not_found(binding_id: str) -> NotFoundError:
    detail = f"There is no binding {binding_id[:64]!r}. GET /cds-services lists them."
    return NotFoundError("binding_not_found", detail)


def check_promotion(connection: sa.Connection, ref: str, entry: Entry) -> None:
    """Refuse to point the alias `ref` at a model which one of its bindings cannot supply."""
    for binding_id, binding in stored_bindings(connection, bindings.c.model == ref).items():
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


def _value_sets(connection: sa.Connection, ids: set[str]) -> dict[str, ValueSet]:
    rows = connection.execute(sa.select(value_sets).where(value_sets.c.id.in_(ids)))
    return {row.id: ValueSet.model_validate_json(row.document) for row in rows}


def stored_bindings(
    connection: sa.Connection, *matches: sa.ColumnElement[bool]
) -> dict[str, Binding]:
    rows = connection.execute(sa.select(bindings).where(*matches).order_by(bindings.c.id))
    return {row.id: Binding.model_validate_json(row.document) for row in rows}


def _model(connection: sa.Connection, entry: Entry) -> Model:
    query = sa.select(models.c.document).where(models.c.id == entry.id)
    return model_from_json(connection.execute(query).scalar_one())


def _delete(connection: sa.Connection, binding_id: str) -> bool:
    return bool(connection.execute(sa.delete(bindings).where(bindings.c.id == binding_id)).rowcount)


class FeedbackCount(BaseModel):
    """For one binding, one version of a model, and one kind of card."""

    binding: str
    model: str
    version: int
    verdict: Verdict
    cards: int = 0
    accepted: int = 0
    overridden: int = 0
    reasons: dict[str, int] = {}

    @computed_field  # type: ignore[prop-decorator]
    @property
    def override_rate(self) -> float | None:
        """Of the cards that were accepted or overridden. A record does not report the others."""
        answered = self.accepted + self.overridden
        return self.overridden / answered if answered else None


class CardRepository(Repository):
    def add(self, card_id: str, binding_id: str, model_id: str, verdict: Verdict) -> None:
        row = {"id": card_id, "binding": binding_id, "model_id": model_id, "verdict": verdict}
        with self._database.connect() as connection:
            connection.execute(sa.insert(cards), row)

    def report(self, binding_id: str, feedback: Iterable[CardFeedback]) -> None:
        """A card counts once, by its latest report. One that we never gave out does not count."""
        known = [one for one in feedback if _UUID.fullmatch(one.card.lower())]
        with self._database.connect() as connection:
            # In one order, so that two batches cannot deadlock.
            for one in sorted(known, key=lambda one: one.card.lower()):
                at = one.outcome_timestamp.timestamp()
                is_newer = sa.or_(cards.c.outcome_at.is_(None), cards.c.outcome_at <= at)
                connection.execute(
                    sa.update(cards)
                    .where(cards.c.id == one.card.lower(), cards.c.binding == binding_id, is_newer)
                    .values(outcome=one.outcome, reason=one.reason, outcome_at=at)
                )

    def expire(self, age: timedelta) -> None:
        """A few at a time, so that years of cards do not hold up a worker's heartbeat."""
        old = sa.select(cards.c.id).where(cards.c.given_at < now() - age)
        with self._database.connect() as connection:
            connection.execute(
                sa.delete(cards).where(cards.c.id.in_(old.limit(CARDS_EXPIRED_AT_ONCE)))
            )

    def counts(self, binding_id: str | None = None) -> list[FeedbackCount]:
        group = (cards.c.binding, models.c.name, models.c.version, cards.c.verdict)
        query = (
            sa.select(*group, cards.c.outcome, cards.c.reason, sa.func.count())
            .join_from(cards, models)
            .where(sa.true() if binding_id is None else cards.c.binding == binding_id)
            .group_by(*group, cards.c.outcome, cards.c.reason)
            .order_by(*group, cards.c.reason)
        )
        with self._database.connect() as connection:
            rows = connection.execute(query).all()
        counts: dict[tuple[object, ...], FeedbackCount] = {}
        for binding, model, version, verdict, outcome, reason, number in rows:
            empty = FeedbackCount(binding=binding, model=model, version=version, verdict=verdict)
            count = counts.setdefault((binding, model, version, verdict), empty)
            count.cards += number
            if outcome == "accepted":
                count.accepted += number
            elif outcome == "overridden":
                count.overridden += number
                count.reasons[reason] = number
        return list(counts.values())
