"""What a signed token lets its bearer do."""

from collections.abc import Callable

from app.auth.health_records import HealthRecords
from app.auth.people import People, Person
from app.auth.settings import TokenSettings
from app.auth.signatures import Token, refused
from app.problems import ForbiddenError
from app.roles import LeastRole
from models_store.store import Store


class Tokens:
    def __init__(self, settings: TokenSettings, store: Callable[[], Store]) -> None:
        issuer, audience = settings.oidc_issuer, settings.oidc_audience
        self.people = People(issuer, audience, settings) if issuer and audience else None
        self._records = HealthRecords(settings, store)
        self._role_claim = settings.oidc_role_claim

    async def admit(self, text: str, needed: LeastRole | None, path: str) -> str:
        """Give the caller's name, or refuse the request."""
        if self.people and (person := self.people.recall(text)):
            return self._permit(person, needed)
        token = Token.parse(text)
        if token.issuer in self._records.issuers:
            if needed != "health_record":
                raise refused("A health record's token opens only the routes under /cds-services.")
            return await self._records.identify(token, path)
        if self.people is None or token.issuer != self.people.issuer:
            raise refused("Its issuer is not one that this service trusts.")
        return self._permit(await self.people.identify(token), needed)

    def _permit(self, person: Person, needed: LeastRole | None) -> str:
        if person.role is None:
            detail = (
                "You are signed in, but have no role here. Ask whoever runs the service: the "
                f"token's `{self._role_claim}` holds no value that PDR_OIDC_ROLES lists."
            )
            raise ForbiddenError("no_role", detail)
        if needed == "analyst" and person.role != "analyst":
            detail = "This needs an analyst. You are signed in as a clinician."
            raise ForbiddenError("forbidden", detail)
        return person.name
