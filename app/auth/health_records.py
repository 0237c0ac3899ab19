"""Health records, by the JWT that CDS Hooks has them sign for each call."""

import time
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial

from starlette.concurrency import run_in_threadpool

from app.auth.published import Published, read_configured
from app.auth.settings import TokenSettings
from app.auth.signatures import LEEWAY_SECONDS, KeySet, Token, refused
from models_store.store import Store

# A token must be remembered for as long as it is valid.
LONGEST_LIFE_SECONDS = 3600


class HealthRecords:
    def __init__(self, settings: TokenSettings, store: Callable[[], Store]) -> None:
        self.issuers = {
            issuer: Published(issuer, partial(_read_keys, source))
            for issuer, source in settings.ehr_issuers.items()
        }
        self._public_url = settings.public_url
        self._store = store

    async def identify(self, token: Token, path: str) -> str:
        """The name for the log. The token is then used up."""
        keys = await self.issuers[token.issuer].get(lambda known: bool(known.key_for(token)))
        claims = keys.verify(token, f"{self._public_url}{path}", ["iat", "jti"])
        expiry = int(claims["exp"])
        if expiry > time.time() + LONGEST_LIFE_SECONDS + LEEWAY_SECONDS:
            raise refused("It must expire within an hour. `exp` is in seconds.")
        use = self._store().used_tokens.use
        expires_at = datetime.fromtimestamp(expiry, UTC)
        if not await run_in_threadpool(use, token.issuer, claims["jti"], expires_at):
            raise refused("It was used before. Sign one with a new `jti` for each call.")
        return f"ehr:{token.issuer}"


def _read_keys(source: str) -> KeySet:
    return KeySet(read_configured(source))
