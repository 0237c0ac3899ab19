"""The health records' tokens that have been used, so that no process takes one twice."""

import json
from datetime import datetime, timedelta

import sqlalchemy as sa

from models_store.database import Database
from models_store.ehr_tables import used_tokens
from models_store.keys import digest
from models_store.tables import now

# A row outlives its token by this much, in case another machine's clock is behind ours.
SPARE = timedelta(minutes=10)


class UsedTokenRepository:
    def __init__(self, database: Database) -> None:
        self._database = database

    def use(self, issuer: str, token_id: str, expires_at: datetime) -> bool:
        """True the first time only. Just a digest of the two names is stored."""
        row = {"digest": digest(json.dumps([issuer, token_id])), "expires_at": expires_at}
        expired = (
            sa.select(used_tokens.c.digest)
            .where(used_tokens.c.expires_at < now() - SPARE)
            .with_for_update(skip_locked=True)
        )
        try:
            with self._database.connect() as connection:
                connection.execute(sa.insert(used_tokens), row)
                connection.execute(sa.delete(used_tokens).where(used_tokens.c.digest.in_(expired)))
        except sa.exc.IntegrityError:
            return False
        return True
