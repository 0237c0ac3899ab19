"""Access keys, and the health records' tokens that were used up. Only digests are stored."""

import hashlib
import json
import re
import secrets
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

import sqlalchemy as sa

from models_store.audit import record
from models_store.database import Repository
from models_store.errors import ConflictError, NotFoundError
from models_store.tables import keys, now, used_tokens
from service.errors import InputError
from service.spec import NAME_PATTERN

Role = Literal["analyst", "clinician"]

KEY_PREFIX = "pdr_"

# A row outlives its token by this much, in case another machine's clock is behind ours.
SPARE = timedelta(minutes=10)


@dataclass(frozen=True)
class Key:
    name: str
    role: Role
    digest: str
    created_at: datetime
    revoked_at: datetime | None


def digest(secret: str) -> str:
    """A key is 256 random bits, so a fast hash protects it as well as a slow one would."""
    return hashlib.sha256(secret.encode()).hexdigest()


class KeyRepository(Repository):
    def create(self, name: str, role: Role, actor: str) -> str:
        """Make a key and give its secret, which cannot be had again."""
        if not re.fullmatch(NAME_PATTERN, name):
            detail = "A key's name is up to 64 letters, digits, dots, dashes and underscores."
            raise InputError("invalid_key_name", detail)
        secret = KEY_PREFIX + secrets.token_urlsafe(32)
        with self._database.exclusive() as connection:
            if connection.scalar(sa.select(keys.c.name).where(keys.c.name == name)):
                detail = (
                    f"The name {name!r} is taken. Choose another: names are not used twice, "
                    "so that each means one key in the audit trail."
                )
                raise ConflictError("key_exists", detail)
            connection.execute(
                sa.insert(keys).values(
                    name=name, role=role, digest=digest(secret), created_at=now()
                )
            )
            record(connection, actor, "create_key", name, role=role)
        return secret

    def revoke(self, name: str, actor: str) -> None:
        """The row stays, so revoking the last key does not open the service."""
        active = sa.update(keys).where(keys.c.name == name, keys.c.revoked_at.is_(None))
        with self._database.exclusive() as connection:
            if not connection.execute(active.values(revoked_at=now())).rowcount:
                detail = f"No active key is named {name!r}. `pdr keys list` shows the names."
                raise NotFoundError("key_not_found", detail)
            record(connection, actor, "revoke_key", name)

    def all(self) -> list[Key]:
        """Every key ever made, revoked ones too."""
        with self._database.connect() as connection:
            rows = connection.execute(sa.select(keys).order_by(keys.c.created_at))
            return [Key(**row) for row in rows.mappings()]


class UsedTokenRepository(Repository):
    """So that no process takes a token twice."""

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
