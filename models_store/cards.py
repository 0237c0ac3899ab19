"""The cards that were given out, and what clinicians did with them."""

import re
from collections.abc import Iterable

import sqlalchemy as sa
from pydantic import BaseModel, computed_field

from models_store.database import Database
from models_store.ehr_tables import cards
from models_store.tables import models
from service.ehr.advice import Verdict
from service.ehr.hooks import CardFeedback

_UUID = re.compile(r"[0-9a-f-]{36}")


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


class CardRepository:
    def __init__(self, database: Database) -> None:
        self._database = database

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
