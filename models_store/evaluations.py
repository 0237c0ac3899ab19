"""The evaluations of each model. Like a model, one is never changed or deleted."""

from datetime import datetime
from typing import Any

import sqlalchemy as sa
from pydantic import BaseModel

from models_store.audit import record
from models_store.database import Repository
from models_store.errors import NotFoundError
from models_store.tables import evaluations, now
from service.model import Estimate
from service.model.evaluation import Comparison, Evaluation
from service.model.parts import ModelRef


class EvaluationSummary(BaseModel):
    id: str
    model: ModelRef
    created_at: datetime
    n_used: int
    n_unscored: int
    training_data: bool
    summary: str
    established: bool
    value: Estimate | None
    gain: Estimate | None
    against: Comparison | None


def insert_evaluation(
    connection: sa.Connection, evaluation: Evaluation, actor: str, **details: str
) -> None:
    model, against = evaluation.model, evaluation.against
    connection.execute(
        sa.insert(evaluations).values(
            id=evaluation.id,
            model_id=model.id,
            stored_at=now(),
            summary=evaluation.model_dump(mode="json", include=set(EvaluationSummary.model_fields)),
            document=evaluation.model_dump_json(),
        )
    )
    record(
        connection,
        actor,
        "evaluate",
        f"{model.name}:{model.version}",
        model=model.id,
        evaluation=evaluation.id,
        against=against.model.id if against else None,
        data_hash=evaluation.data_hash,
        **details,
    )


class EvaluationRepository(Repository):
    def add(self, evaluation: Evaluation, actor: str) -> None:
        with self._database.exclusive(revise=False) as connection:
            insert_evaluation(connection, evaluation, actor)

    def document(self, model_id: str, evaluation_id: str) -> str:
        query = _newest_first(model_id, evaluations.c.document)
        with self._database.connect() as connection:
            found = connection.scalar(query.where(evaluations.c.id == evaluation_id))
        if found is None:
            detail = "The model has no such evaluation. GET /models/{ref}/evaluations lists them."
            raise NotFoundError("evaluation_not_found", detail)
        return str(found)

    def documents(self, model_id: str) -> list[str]:
        """All of them, newest first. A report that left some out could hide a bad result."""
        with self._database.connect() as connection:
            return list(connection.scalars(_newest_first(model_id, evaluations.c.document)))

    def page(
        self, model_id: str, limit: int, offset: int = 0
    ) -> tuple[list[EvaluationSummary], int]:
        """Summaries, newest first, and how many there are in all."""
        query = _newest_first(model_id, evaluations.c.summary).limit(limit).offset(offset)
        count = sa.select(sa.func.count()).where(evaluations.c.model_id == model_id)
        with self._database.connect() as connection:
            summaries = list(map(EvaluationSummary.model_validate, connection.scalars(query)))
            return summaries, connection.execute(count).scalar_one()


def _newest_first(model_id: str, column: sa.ColumnElement[str]) -> sa.Select[Any]:
    query = sa.select(column).where(evaluations.c.model_id == model_id)
    return query.order_by(evaluations.c.stored_at.desc(), evaluations.c.id)
