"""Which model each reference names: an id, `name`, `name:3` or `name@alias`."""

from dataclasses import dataclass

import sqlalchemy as sa

from models_store.errors import NotFoundError, RetiredError
from models_store.tables import aliases, models


@dataclass(frozen=True)
class Entry:
    id: str
    name: str
    version: int
    retired: bool

    @property
    def label(self) -> str:
        return f"{self.name}:{self.version}"


class Directory:
    """Every reference at one moment, so that resolving one needs no database."""

    def __init__(self, connection: sa.Connection) -> None:
        # Aliases first: models are never deleted, so each alias then has its model.
        pointers = connection.execute(sa.select(aliases)).all()
        retired = models.c.retired_at.is_not(None)
        query = sa.select(models.c.id, models.c.name, models.c.version, retired)
        rows = connection.execute(query.order_by(retired.desc(), models.c.version))
        by_id = {row.id: Entry(*row) for row in rows}
        # Later entries win: a name means its highest version in service, and an id beats a name.
        self._entries = {
            **{entry.name: entry for entry in by_id.values()},
            **{entry.label: entry for entry in by_id.values()},
            **{f"{row.name}@{row.alias}": by_id[row.model_id] for row in pointers},
            **by_id,
        }

    def find(self, ref: str, *, retired: bool = False) -> Entry:
        """The model that `ref` names. A retired one is refused unless `retired` allows it."""
        entry = self._entries.get(ref)
        if entry is None:
            detail = (
                f"No model is known as {ref[:200]!r}. Give an id, a name, name:version or "
                "name@alias; GET /models lists them."
            )
            raise NotFoundError.at("model", "model_not_found", detail)
        if entry.retired and not retired:
            detail = f"{entry.label} is retired. Use another version; GET /models lists them."
            raise RetiredError.at("model", "model_retired", detail)
        return entry
